"""The examples in the README and the docs run as they are written, and print what the pages show."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = [page for page in PAGES if "```python\n" in page.read_text(encoding="utf-8")]
# Amounts have commas, so a year is no figure and must match as a word does.
FIGURE = re.compile(r"(?<![\w.,])([-+]?\d{1,3}(?:,\d{3})*(?:\.\d+)?%?)(?!\d)")


def agrees(shown, printed, tolerance=None):
    """Whether the words are the same, and the figures within a tolerance such as "3% or 500".

    Draws differ between machines, so a page allows about four Monte Carlo errors of the difference between two runs.
    The amount is allowed only to whole numbers from 100 up, and not to ages, factors or percentages.
    """
    allowed = FIGURE.findall(tolerance or "")
    share = max((value(one) / 100 for one in allowed if "%" in one), default=0)
    amount = max((value(one) for one in allowed if "%" not in one), default=0)
    old, new = (FIGURE.split(" ".join(text.split())) for text in (shown, printed))
    if old[::2] != new[::2]:
        return False
    for was, now in zip(old[1::2], new[1::2], strict=True):
        is_amount = not set(was) & set(".%") and abs(value(was)) >= 100
        if value(now) != pytest.approx(value(was), rel=share, abs=amount * is_amount):
            return False
    return True


def value(figure):
    return float(figure.replace(",", "").rstrip("%"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning")
@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.stem)
def test_examples_run_print_what_is_shown_and_converge(page, tmp_path, monkeypatch):
    import pystanres as psr

    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for example, printed in runpy.run_path(str(ROOT / "docs" / "refresh.py"))["run"](page, names):
        if example["shown"] is not None:
            assert agrees(example["shown"], printed, example["tolerance"]), f"run docs/refresh.py:\n{printed}"
        else:
            assert page.stem != "tutorial" or not printed, "the tutorial shows all that it prints"
    assert not [name for name, fit in names.items() if isinstance(fit, psr.Fit) and not fit.diagnostics().ok]


def test_a_stale_output_is_noticed():
    shown = "Speed adds 110,000: the factor at 48 months\nis 1.47 for 1988, and -700 is unexplained."
    near = "Speed adds 112,000: the factor at 48 months is 1.48 for 1988, and 1,200 is unexplained."
    assert agrees(shown, shown) and agrees(shown, near, "2% or 2,000")
    assert not agrees(shown, near) and not agrees(shown, "", "2% or 2,000")
    for old, new in [("112", "113"), ("1.48", "1.52"), ("48 m", "60 m"), ("1988", "1989"), ("adds", "cuts")]:
        assert not agrees(shown, near.replace(old, new), "2% or 2,000")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", text)
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
