"""A small book of two lines, and review files for it."""

import pandas as pd
from ledger_simulator import Insurer

import pystanres as psr


def rows(year=2019, extra_case=0.0):
    """`extra_case` is a share of the premium that stays in the case reserves at every age."""
    tables = []
    for seed, line in enumerate(["Motor", "Liability"]):
        data = Insurer(seed, delay=18, years=7).at(12 * (year - 2013))
        table = pd.DataFrame(
            {kind: getattr(data, kind).cumulative().stack() for kind in ("paid", "incurred")}
        )
        table = table.dropna().reset_index().assign(line=line, premium=data.paid.exposure.iloc[0])
        tables.append(table.assign(incurred=table["incurred"] + extra_case * table["premium"]))
    return pd.concat(tables).round(2)


def write(path, table, top="", rest=""):
    table.to_csv(path.with_suffix(".csv"), index=False)
    data = f'[data]\nfile = "{path.stem}.csv"\nby = "line"\ncumulative = true'
    path.write_text(f'draws = 400\n{top}\n{data}\n[defaults]\nmodel = "mack"\n{rest}\n')
    return path


def run(path, *written, **keywords):
    return psr.review(write(path, *written, **keywords) if written else path, workers=1)
