"""Transactions, and a loss run, in a CSV file become a triangle: time, memory, and growth with the number of rows."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import peak_gigabytes, report, timed

import pystanres as psr

ROWS = (250_000, 1_000_000)
DAYS = 3652  # 2014 to 2023


def write_transactions(path: Path, rows: int) -> float:
    """Write payments with their accident and payment dates, and return their total."""
    rng = np.random.default_rng(1)
    accident = rng.integers(DAYS, size=rows)
    payment = accident + rng.exponential(500, rows).astype(int) % (DAYS - accident)
    days = pd.date_range("2014-01-01", periods=DAYS).strftime("%Y-%m-%d").to_numpy()
    claims = pd.DataFrame(
        {
            "claim": np.arange(rows),
            "line": rng.choice(["motor", "property", "liability"], rows),
            "accident_date": days[accident],
            "payment_date": days[payment],
            "paid": rng.lognormal(8, 1.5, rows).round(2),
        }
    )
    claims.to_csv(path, index=False)
    return float(claims["paid"].sum())


def write_loss_run(path: Path, rows: int) -> float:
    """Write each claim's paid to date at every quarter end until it closes, and return the total paid."""
    rng = np.random.default_rng(1)
    days = pd.date_range("2014-01-01", periods=DAYS)
    accident = rng.integers(DAYS, size=rows // 4)
    first = ((days.year - 2014) * 4 + days.quarter - 1).to_numpy()[accident]
    listed = np.minimum(rng.integers(2, 12, len(accident)), 40 - first)
    claim = np.repeat(np.arange(len(accident)), listed)[:rows]
    payments = pd.Series(rng.lognormal(7, 1.5, rows).round(2))
    quarters = pd.date_range("2014-03-31", periods=40, freq="QE").strftime("%Y-%m-%d").to_numpy()
    run = pd.DataFrame(
        {
            "claim_no": pd.Series(claim).map("C{}".format),
            "accident_date": days.strftime("%Y-%m-%d").to_numpy()[accident[claim]],
            "valuation_date": quarters[first[claim] + payments.groupby(claim).cumcount()],
            "paid": payments.groupby(claim).cumsum().round(2),
        }
    )
    run.sort_values("valuation_date", kind="stable").to_csv(path, index=False)
    return float(payments.sum())


WRITERS = {"transactions": write_transactions, "loss run": write_loss_run}


def read(path: str) -> None:
    """Run in a process of its own, so that the peak memory is that of reading alone."""
    started = time.process_time()
    triangle, seconds = timed(lambda: psr.read_triangle(path, transactions=True, origin_grain="quarter"))
    print(json.dumps([seconds, time.process_time() - started, peak_gigabytes(), triangle.latest().sum()]))


def read_layers(path: str, claim: str) -> None:
    """The same for both layers of the claims, each with its counts."""
    started, options = time.process_time(), {"claim": claim, "origin_grain": "quarter"}
    layers, seconds = timed(
        lambda: [psr.read_segment(path, **options, **{cut: 20_000}) for cut in ("cap", "excess")]
    )
    total = sum(layer.paid.latest().sum() for layer in layers)
    print(json.dumps([seconds, time.process_time() - started, peak_gigabytes(), total]))


def in_new_process(*arguments: object) -> str:
    command = [sys.executable, __file__, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def measure(kind: str, path: Path) -> None:
    cpu = {}
    for rows in ROWS:
        written = float(in_new_process("write", kind, path, rows))
        seconds, cpu[rows], gigabytes, total = json.loads(in_new_process("read", path))
        assert np.isclose(total, written, rtol=1e-10), "the triangle lost or gained money"
        target = rows == 1_000_000
        report(f"{kind}, {rows:,} rows", seconds, "s", at_most=5 if target else None)
        report("  CPU time", cpu[rows], "s")
        report("  peak memory", gigabytes, "GB", at_most=1 if target else None)
    claim = "claim" if kind == "transactions" else "claim_no"
    seconds, both, gigabytes, total = json.loads(in_new_process("layers", path, claim))
    assert np.isclose(total, written, rtol=1e-10), "the layers lost or gained money"
    report("  to two layers and their counts", seconds, "s", at_most=10)
    report("  CPU time", both, "s")
    report("  peak memory", gigabytes, "GB", at_most=1)
    growth = cpu[ROWS[-1]] / cpu[ROWS[0]] / (ROWS[-1] / ROWS[0])
    report(f"CPU time a row, {ROWS[-1]:,} rows over {ROWS[0]:,}", growth, "times", at_most=1.3)


if __name__ == "__main__":
    if sys.argv[1:2] == ["write"]:
        print(WRITERS[sys.argv[2]](Path(sys.argv[3]), int(sys.argv[4])))
    elif sys.argv[1:2] == ["layers"]:
        read_layers(*sys.argv[2:])
    elif sys.argv[1:2] == ["read"]:
        read(sys.argv[2])
    else:
        with tempfile.TemporaryDirectory() as folder:
            for kind in WRITERS:
                measure(kind, Path(folder) / "claims.csv")
