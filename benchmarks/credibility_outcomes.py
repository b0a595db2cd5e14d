"""Does pooling help? Each line's 50 Schedule P insurers, valued at 1997, against what they later paid."""

import math
import warnings

import pandas as pd
from harness import report

import pystanres as psr

MODELS = {
    "chain ladder": psr.models.Credibility(theta=math.inf),
    "default": psr.models.Credibility(),
    "Bayesian sigma": psr.models.Credibility(sigma="bayesian"),
}


def outcomes(model, lines):
    tables = []
    for records in lines:
        book = {name: record.paid for name, record in records.items()}
        fit = psr.fit(book, model, seed=1, progress=False)
        tables.append(
            psr.credibility.p_values(fit, {name: record.realised for name, record in records.items()})
        )
    return pd.concat(tables)


def main():
    warnings.simplefilter("ignore", psr.DataWarning)
    panel, lines = psr.datasets.schedule_p_panel(), {}
    for name, record in panel.items():
        lines.setdefault(record.line, {})[name] = record
    tables = {label: outcomes(model, lines.values()) for label, model in MODELS.items()}
    paid = pd.Series({name: record.paid.latest().sum() for name, record in panel.items()})
    for label, table in tables.items():
        error = (table["reserve"] - table["realised"]).abs() / paid
        report(f"{label}: mean absolute error over the amount paid to date", 100 * error.mean(), "%")
        report(f"{label}: median reserve over realised", (table["reserve"] / table["realised"]).median())
        report(f"{label}: outcomes inside the 90% interval", 100 * (table["p_value"] > 0.05).mean(), "%")


if __name__ == "__main__":
    main()
