"""Users' code runs in a process of its own, under time and memory limits."""
