"""Methods-course assignments: hand out, self-check, grade."""
