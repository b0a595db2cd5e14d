"""Refusing a file name whose ending would have it opened by the wrong program."""

import os
from pathlib import Path

_KINDS = {
    "report": (
        "The report is an HTML page",
        ".html",
        (".xlsx", ".xlsm", ".xls", ".ods", ".csv", ".pdf", ".docx"),
    ),
    "excel": ("The workbook is an Excel file", ".xlsx", (".html", ".htm", ".csv", ".pdf", ".ods")),
}


def check_ending(path: str | os.PathLike[str], kind: str, workbook: str = "to_excel") -> None:
    """`kind` is "report" or "excel", and `workbook` is how this caller asks for the second."""
    what, own, others = _KINDS[kind]
    if (ending := Path(path).suffix.lower()) in others:
        instead = f", or write the workbook with {workbook}" * (
            kind == "report" and ending.startswith(".xls")
        )
        raise ValueError(f"{what}, so {path} would not open. Give a name that ends in {own}{instead}.")
