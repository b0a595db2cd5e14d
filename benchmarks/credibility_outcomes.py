"""Does pooling help? Each line's 50 Schedule P insurers, valued at 1997, against what they later paid."""

import math
import warnings

import numpy as np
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
        fit = psr.fit(book, model, seed=1, chains=2, progress=False)
        tables.append(
            psr.credibility.p_values(fit, {name: record.realised for name, record in records.items()})
        )
    return pd.concat(tables)


def main():
    warnings.simplefilter("ignore", psr.DataWarning)
    lines = {}
    for name, record in psr.datasets.schedule_p_panel().items():
        lines.setdefault(record.line, {})[name] = record
    tables = {label: outcomes(model, lines.values()) for label, model in MODELS.items()}
    errors = {label: (table["reserve"] - table["realised"]).abs() for label, table in tables.items()}
    for label, table in tables.items():
        ratio = np.exp(np.log(errors[label] / errors["chain ladder"]).mean())
        report(f"{label}: absolute error over the chain ladder's, geometric mean", ratio)
        report(f"{label}: median reserve over realised", (table["reserve"] / table["realised"]).median())
        report(f"{label}: outcomes inside the 90% interval", 100 * (table["p_value"] > 0.05).mean(), "%")


if __name__ == "__main__":
    main()
