"""Each result that docs/papers.md calls reproduced names its evidence, and the evidence exists."""

import json
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
LINES = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8").splitlines()
ROWS = [
    [cell.strip() for cell in line.strip("|").split("|")]
    for line in LINES
    if line.startswith("|") and not line.startswith(("| result |", "| ---"))
]


def has_test(module, name):
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob(f"{module}.py"))
    return any(f"\ndef {name}(" in source for source in sources)


def draws(notebook, figure):
    """Whether a cell names the figure and is stored with a picture."""
    return any(
        re.search(rf"{re.escape(figure)}(?!\.?\d)", "".join(cell["source"]))
        and any("image/png" in output.get("data", {}) for output in cell.get("outputs", []))
        for cell in json.loads((ROOT / "notebooks" / notebook).read_bytes())["cells"]
    )


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_a_row_has_a_status_and_its_evidence_exists(row):
    _, status, note, evidence = row
    tests = re.findall(r"`(\w+)::(\w+)`", evidence)
    figures = re.findall(r"\[(Figure [\d.]+)\]\(\.\./notebooks/(\w+\.ipynb)\)", evidence)
    assert status in ("reproduced", "differs", "impossible")
    assert (tests or figures) if status == "reproduced" else note
    assert len(tests) + len(figures) == len(evidence.split(", ") if evidence else [])
    assert not [test for test in tests if not has_test(*test)]
    assert not [figure for figure, notebook in figures if not draws(notebook, figure)]


def test_missing_evidence_is_noticed():
    assert len(ROWS) > 40
    assert not has_test("test_dissertation", "test_table")
    assert not draws("lognormal_raa.ipynb", "Figure 1")
