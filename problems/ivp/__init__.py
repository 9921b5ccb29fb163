"""Initial value problems y' = f(t, y) for adaptive integrators. They can be pickled, and need no SymPy."""
