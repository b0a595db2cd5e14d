"""The contributing page's example, added to a copy of the package exactly as the page says."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pystanres as psr
from pystanres.engines.program import BUNDLED

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "contributing.md").read_text(encoding="utf-8")


def block(language):
    (text,) = re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
    return text


@pytest.mark.slow
def test_one_stan_file_one_module_and_one_line_give_a_working_model(tmp_path):
    package = tmp_path / "pystanres"
    shutil.copytree(Path(psr.__file__).parent, package, ignore=shutil.ignore_patterns("stan"))
    shutil.copytree(BUNDLED, tmp_path / "stan")
    (tmp_path / "stan/additive.stan").write_text(block("stan"))
    (package / "models/chain/additive.py").write_text(block("python"))
    registry = package / "models/__init__.py"
    registry.write_text(registry.read_text().replace("_CLASSES = {\n", "_CLASSES = {\n" + block("text")))

    premium = np.linspace(20_000, 40_000, 10)
    raa = psr.datasets.load("raa")
    raa.cumulative().assign(premium=premium).to_csv(tmp_path / "paid.csv")
    arguments = "-m pystanres fit paid.csv --cumulative --model additive --save fit.nc"
    environment = {**os.environ, "PYTHONPATH": str(tmp_path), "PYSTANRES_ENGINE": "embedded"}
    run = subprocess.run(
        [sys.executable, *arguments.split()], cwd=tmp_path, env=environment, capture_output=True
    )
    assert run.returncode == 0, run.stderr

    fit = psr.load(tmp_path / "fit.nc")
    assert fit.diagnostics().ok and not fit.diagnostics().messages
    ratios = raa.incremental().sum().to_numpy() / (premium @ ~raa.future)
    draws = fit.reserve_draws()
    # A fit that passes its checks has at least 400 effective draws.
    assert draws.mean() == pytest.approx(premium @ raa.future @ ratios, abs=3 * draws.std() / np.sqrt(400))
