import json
import re
from pathlib import Path

import pytest

NOTEBOOKS = sorted((Path(__file__).resolve().parents[2] / "notebooks").glob("*.ipynb"))
# Run as a last cell, on the notebook's own variables. The other papers' notebooks check their figures themselves.
FIGURES = {
    "bayesian_chain_ladder": """
assert_allclose([mack.reserve, mack.se, mack.one_year_se], [2_237_826.1, 108_401.39, 81_080.55], rtol=1e-6)
total = fit.summary().loc["reserve"]
assert abs(total["mean"] - mack.reserve) < 4 * total["mcse_mean"]
""",
    # Four Monte Carlo errors, of our 4,000 draws and the paper's 10,000.
    "credibility": """
for label in ("θ=∞", "θ=1"):
    gap = columns[f"reserve, {label}", "here"] - published[f"reserve, {label}"]
    assert (gap.abs() < 0.075 * published[f"√TV, {label}"]).all(), gap
""",
    "dependent_gamma": """
assert_allclose(np.diag(process.correlation, 1), [0.174, 0.263, 0.317], atol=0.001)
assert_allclose(simulated, process.correlation, atol=4 * 2 / 200_000**0.5)
""",
    "paid_incurred_chain": """
total = plug_in.summary().loc["reserve"]
assert abs(total["mean"] - exact.reserve) < 4 * total["mcse_mean"]
""",
}


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_runs_and_shows_its_figures_and_plots(path, tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.setenv("PYSTANRES_QUICK", "1")
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    checks = "from numpy.testing import assert_allclose" + FIGURES.get(path.stem, "")
    notebook.cells.append(nbformat.v4.new_code_cell(checks))
    nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(tmp_path)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_is_stored_with_its_outputs_and_small(path):
    cells = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    counts = [cell["execution_count"] for cell in cells]
    assert counts == list(range(1, len(cells) + 1)), "run notebooks/refresh.py on it"
    assert any("image/png" in output.get("data", {}) for cell in cells for output in cell["outputs"])
    assert path.stat().st_size < 400_000


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_shows_a_sampler_warning_only_on_purpose_and_hides_none(path):
    cells = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    # The prose must explain a cell with this tag.
    plain = [cell for cell in cells if "shows-sampler-warning" not in cell["metadata"].get("tags", [])]
    shown = json.dumps([cell["outputs"] for cell in plain])
    assert not re.findall(
        "not pass the convergence|chains disagree|are worth only|draws diverged|still drifting|chains are too short",
        shown,
        re.IGNORECASE,
    )
    for source in ("".join(cell["source"]) for cell in cells):
        if re.search(r'\("ignore"(?!, psr.DataWarning)', source):
            assert "diagnostics().messages" in source, "print the warnings that are filtered out"
