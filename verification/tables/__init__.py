"""Convergence tables from solvers in other languages."""
