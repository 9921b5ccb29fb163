"""Experiments made of whole runs: refinement, step limits, positivity and conservation."""
