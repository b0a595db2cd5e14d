"""MkDocs hooks that add the README, the notebooks and the API to the site.

Pages link to each other as files in the repository, so each link is pointed at its target's place in the site.
"""

import inspect
import json
import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

import pystanres as psr

ROOT = Path(__file__).resolve().parent.parent
OUTSIDE = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "LICENSE": "licence.md",
    "stan/README.md": "stan-programs.md",
    **{f"notebooks/{path.name}": f"notebooks/{path.stem}.md" for path in ROOT.glob("notebooks/*.ipynb")},
}
# The page of each top-level name, by the package that defines it.
TOPICS = {"data": "data", "batch": "books", "reviews": "books", "errors": "errors"}
TITLES = {"data": "Data", "fits": "Fits and forecasts", "books": "Books and backtests", "errors": "Errors"}


def on_files(files: Files, config: Any) -> Files:
    for source, page in OUTSIDE.items():
        text = (ROOT / source).read_text(encoding="utf-8")
        if source.endswith(".ipynb"):
            text = "\n\n".join(_notebook_parts(json.loads(text)))
        files.append(File.generated(config, page, content=text))
    for page, parts in _api_pages().items():
        files.append(File.generated(config, f"api/{page}.md", content="\n\n".join(parts)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    here = page.file.src_uri
    source = next((source for source, place in OUTSIDE.items() if place == here), f"docs/{here}")

    def relocate(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[1]))
        place = OUTSIDE.get(target, target.removeprefix("docs/"))
        return "](" + posixpath.relpath(place, posixpath.dirname(here) or ".")

    return re.sub(r"\]\(([\w./-]+)(?=[#)])", relocate, markdown)


def _notebook_parts(notebook: dict[str, Any]) -> Iterator[str]:
    for cell in notebook["cells"]:
        text = "".join(cell["source"])
        yield text if cell["cell_type"] == "markdown" else f"```python\n{text}\n```"
        for output in cell.get("outputs", []):
            data = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
            if "image/png" in data:
                yield f'<img alt="The plot drawn above" src="data:image/png;base64,{data["image/png"]}">'
            elif "text/html" in data:
                yield re.sub(
                    r'<style.*?</style>| border="1" class="dataframe"', "", data["text/html"], flags=re.S
                )
            else:
                yield f"```text\n{data.get('text/plain') or ''.join(output['text'])}\n```"


def _api_pages() -> dict[str, list[str]]:
    """Most public names are imported on first use, so only the running package knows where they live."""
    pages = defaultdict(list, {page: [f"# {title}"] for page, title in TITLES.items()})
    for name in sorted(psr.__all__, key=lambda name: name[0].isupper()):
        value = getattr(psr, name)
        if inspect.ismodule(value):
            pages[name] += [f"# psr.{name}", inspect.getdoc(value)]
            pages[name] += [_entry(getattr(value, member)) for member in value.__all__]
        elif callable(value):
            pages[TOPICS.get(value.__module__.split(".")[1], "fits")].append(_entry(value))
    return pages


def _entry(value: Any) -> str:
    if not callable(value):
        return ""
    # A public base class has an entry of its own, and a private one does not.
    inherit = inspect.isclass(value) and not issubclass(value, psr.Forecast | psr.Accuracy)
    return f"::: {value.__module__}.{value.__name__}\n    options: {{inherited_members: {inherit}}}"
