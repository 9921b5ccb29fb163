"""Measurements on an adaptive integrator. Each takes an `Integrator`, and knows nothing of what is claimed."""
