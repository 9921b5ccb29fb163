"""How the code under test is run: as a step function, a Python solver or a program."""
