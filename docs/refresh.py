"""Run a page's examples and store what they show: python docs/refresh.py docs/tutorial.md

A `text` block straight after an example holds what it prints, and a picture after that holds its last plot.
"""

import contextlib
import io
import re
import sys
import tempfile
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(\n(<!-- simulated: within (?P<tolerance>[^\n]*) -->\n)?```text\n(?P<shown>.*?)^```\n)?"
    r"(\n!\[[^\n]*\]\((?P<picture>[^)]*)\))?",
    re.DOTALL | re.MULTILINE,
)
# Long sentences are wrapped to the width of the site's page.
WIDTH = 90


def run(page: Path, names: dict[str, Any]) -> Iterator[tuple[re.Match[str], str]]:
    """Each example in turn, with what it printed. They share `names`."""
    with pd.option_context("display.float_format", None):
        for example in EXAMPLE.finditer(page.read_text(encoding="utf-8")):
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(example["code"], str(page), "exec"), names)
            yield example, printed.getvalue()
            plt.close("all")


def refresh(page: Path) -> None:
    text, outputs = page.read_text(encoding="utf-8"), []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example, printed in run(page, {"__name__": "__main__"}):
            if example["shown"] is not None:
                lines = (textwrap.fill(line.rstrip(), WIDTH) + "\n" for line in printed.splitlines())
                outputs.append((example.span("shown"), "".join(lines)))
            if example["picture"] and plt.get_fignums():
                plt.savefig(page.parent / example["picture"], dpi=100)
    for (start, end), output in reversed(outputs):
        text = text[:start] + output + text[end:]
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for path in sys.argv[1:]:
        refresh(Path(path).resolve())
