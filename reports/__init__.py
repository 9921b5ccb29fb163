"""Results in; Markdown, HTML, JUnit and CSV out. Nothing here computes a number or knows a scheme."""

from reports.output import write_report

__all__ = ["write_report"]
