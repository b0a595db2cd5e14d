"""Turn a triangle of loss ratios into money."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pystanres.data.building.decisions import Log, quoted
from pystanres.data.building.keywords import ReadOptions
from pystanres.data.reading.headings import means
from pystanres.errors import DataError

# An origin's usual loss ratio is below the first as a fraction, and between the others in percent.
_FRACTION, _PERCENT = 2.5, (5, 400)


class Written(NamedTuple):
    """How a file shows some amounts."""

    labels: Sequence[str]
    headings: Sequence[object]
    percent_signs: bool
    cumulative: bool


def in_money(
    tables: list[np.ndarray],
    exposures: list[np.ndarray | None],
    written: Written,
    options: ReadOptions,
    log: Log,
) -> list[np.ndarray]:
    """Each key's amounts, times its premium if they are loss ratios."""
    labels, headings, in_percent, cumulative = written
    given = options.get("amounts_as")
    label = next((text for text in labels if means(text, "loss ratios")), None)
    premiums = [premium for premium in exposures if premium is not None]
    if given == "money" or not (given or in_percent or label or premiums):
        return tables
    totals = (np.nan_to_num(table) if cumulative else np.nancumsum(table, axis=1) for table in tables)
    level = _usual(np.concatenate([np.abs(total).max(axis=1) for total in totals]))
    as_money = level / _usual(np.concatenate(premiums)) if premiums else 0.0
    if not (given or in_percent or label):
        if 0 < as_money < 0.05 and level < _PERCENT[1] and any("prem" in str(x).lower() for x in headings):
            unit = "ratio" if level < _FRACTION else "percent"
            log.doubt(
                f'The amounts are tiny beside the premium. If they are loss ratios, pass `amounts_as="{unit}"`.'
            )
        return tables
    if not (given or in_percent) and level > _PERCENT[1]:
        log.note(f"The amounts are too large to be loss ratios, whatever {quoted(label)} says.")
        return tables
    if len(premiums) < len(tables):
        text = (
            "The amounts are loss ratios, and there is no premium to turn them into money. Pass `exposure=`."
        )
        if given:
            raise DataError(text)
        log.doubt(text)
        return [table / 100 for table in tables] if in_percent else tables
    if not (given or in_percent) and _FRACTION <= level <= _PERCENT[0]:
        raise DataError(
            f'Loss ratios near {level:.2g} could be percentages or fractions. Pass `amounts_as="percent"`, '
            '`amounts_as="ratio"` or `amounts_as="money"`.'
        )
    percent = in_percent or given == "percent" or (not given and level > _PERCENT[0])
    text = f"The amounts were read as loss ratios{' in percent' * percent} and multiplied by the exposure"
    if given or in_percent or not 0.2 < as_money < 2:
        log.note(f"{text}.")
    else:
        log.doubt(f'{text}, because of {quoted(label)}. If they are money, pass `amounts_as="money"`.')
    if any(
        np.isnan(premium[~np.isnan(table).all(axis=1)]).any()
        for table, premium in zip(tables, premiums, strict=True)
    ):
        raise DataError("Some origin has loss ratios but no premium. Fill it in, or remove the row.")
    return [
        table * premium[:, None] / (100 if percent else 1)
        for table, premium in zip(tables, premiums, strict=True)
    ]


def _usual(values: np.ndarray) -> float:
    positive = values[values > 0]
    return float(np.median(positive)) if positive.size else np.nan
