"""report.html: one offline page, drawn from the report and the two NetCDF files."""

from enkf_cli.reports.page.assemble import write_page

__all__ = ["write_page"]
