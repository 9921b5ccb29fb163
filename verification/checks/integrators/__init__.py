"""The checks of an adaptive integrator."""
