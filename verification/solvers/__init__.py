"""Whole solvers: code that owns its grid, its stencil and its time loop, in any language."""
