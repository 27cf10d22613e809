"""Each report is one HTML file that opens offline."""

from .page import render_report
