"""The audit of five papers. What they print is in data/; the code that recomputes it has a module a paper."""
