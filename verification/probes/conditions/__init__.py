"""Butcher's order conditions, read off a step function."""
