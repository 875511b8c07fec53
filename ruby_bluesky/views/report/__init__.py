"""One self-contained HTML page about a run, or about a whole cell."""

from ruby_bluesky.views.report._page import write_cell_report, write_report

__all__ = ["write_cell_report", "write_report"]
