"""Pure rules that turn numbers into estimates and verdicts. Nothing here runs the code under test."""
