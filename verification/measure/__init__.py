"""Measurements. Each treats a scheme as a black box, and none looks at its name or its claims."""
