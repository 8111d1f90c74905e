"""The command `optrace formats`."""

from optrace.report.terminal.formats import show_formats
from optrace.report.terminal.page import Page


def formats() -> None:
    """List the log formats that are recognized."""
    show_formats(Page())
