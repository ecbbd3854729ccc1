"""The review page, report.html."""
