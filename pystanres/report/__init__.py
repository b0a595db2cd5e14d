"""A forecast as a web page, a workbook or a CSV file. Private: use `fit.report` and `fit.to_excel`."""
