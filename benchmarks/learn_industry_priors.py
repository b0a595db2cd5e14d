"""Make the industry model's bundled priors from Schedule P, accident years 1988 to 1997.

    python benchmarks/learn_industry_priors.py

It needs the schedule-p extra, and rewrites pystanres/models/industry/priors.json.
"""

import json
from dataclasses import asdict

from pystanres import datasets
from pystanres.models.industry.learned_priors import ALL_LINES, BUNDLED, IndustryPriors

LINES = ("commercial_auto", "private_passenger_auto", "workers_compensation", "other_liability")
# How many triangles the priors of all lines count as, beside one line's own.
POOLED_WEIGHT = 30
# Meyers leaves this group out too. It reports no case reserves.
EXCLUDED_GROUP = 38997


def training_records() -> dict:
    """Every insurer's line with a full square, and with premium over 20 and incurred over 4 in each year.

    Those are Meyers' (2019) limits on size, in thousands of dollars. His limits on stability are not applied.
    """
    records = {}
    for line in LINES:
        for code in datasets.schedule_p_groups(line):
            record = datasets.schedule_p(line, code)
            complete = record.realised.paid.shape == (10, 10) and not record.realised.paid.future.any()
            large = complete and record.premium.min() > 20 and record.incurred.latest().min() > 4
            if large and code != EXCLUDED_GROUP and record.paid.latest().sum() > 0:
                records[f"{line}/{code}"] = record
    return records


def learn_line(records: dict, line: str, pooled: IndustryPriors) -> IndustryPriors:
    """One line's priors, drawn toward those of all lines."""
    book = {key: record.realised for key, record in records.items() if record.line == line}
    return IndustryPriors.learn(book, start=pooled, weight=POOLED_WEIGHT)


def learn_pooled(records: dict) -> IndustryPriors:
    """The priors of all lines together."""
    return IndustryPriors.learn({key: record.realised for key, record in records.items()})


if __name__ == "__main__":
    records = training_records()
    priors = {ALL_LINES: learn_pooled(records)}
    priors |= {line: learn_line(records, line, priors[ALL_LINES]) for line in LINES}
    rows = [f'"{line}":{json.dumps(asdict(one), separators=(",", ":"))}' for line, one in priors.items()]
    BUNDLED.write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")
    for line, one in priors.items():
        print(f"{line}: {one.triangles} triangles")
