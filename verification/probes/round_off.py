"""How the probes tell a measured number from round-off."""

ABOVE_NOISE = 10  # a value this many times its noise has a digit that can be trusted
TINY = 1e-300  # added before a division or a logarithm; it changes no value but zero
