"""From measurements to verdicts. Only here do a scheme's claims come in."""
