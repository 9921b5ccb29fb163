"""Other processes: a pool for our tasks, and for users' code a worker under time and memory limits."""
