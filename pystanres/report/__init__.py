"""A fit as a web page, a workbook or a CSV file. Private: use `fit.report` and `fit.to_excel`."""

from pystanres.report.page import write_html
from pystanres.report.sheets import write_csv, write_excel

__all__ = ["write_csv", "write_excel", "write_html"]
