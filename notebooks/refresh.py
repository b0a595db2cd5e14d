"""Run notebooks and store their outputs, kept small: python notebooks/refresh.py notebooks/tour.ipynb"""

import base64
import io
import os
import re
import sys
import tempfile

import nbclient
import nbformat
from PIL import Image

BAR = re.compile(r"[^\n]*\r|\x1b\[A")
# The file, line and source that Python prints around a warning.
WARNING = re.compile(r"^\S+\.py:\d+: (\w+: .*\n)(  .*\n)?", re.MULTILINE)


def smaller(png: str) -> str:
    picture, file = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(file, "PNG", optimize=True)
    return base64.b64encode(file.getvalue()).decode()


def refresh(path: str) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        place = {"metadata": {"path": folder}}
        nbclient.NotebookClient(
            notebook, resources=place, record_timing=False, coalesce_streams=True
        ).execute()
    notebook.metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        for output in cell.outputs:
            if "text" in output:
                output.text = WARNING.sub(r"\1", BAR.sub("", output.text))
            elif "image/png" in output.data:
                output.data["image/png"] = smaller(output.data["image/png"])
        cell.outputs = [output for output in cell.outputs if output.get("text", "a table or a plot").strip()]
    nbformat.write(notebook, path)


if __name__ == "__main__":
    os.environ.pop("MPLBACKEND", None)
    for path in sys.argv[1:]:
        refresh(path)
