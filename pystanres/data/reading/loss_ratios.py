"""Turn a triangle of loss ratios into money."""

import numpy as np

from pystanres.data.building.decisions import quoted
from pystanres.data.reading.found_table import Table
from pystanres.data.reading.headings import means
from pystanres.errors import DataError

# An origin's usual loss ratio is below the first as a fraction, and between the others in percent.
_FRACTION, _PERCENT = 2.5, (5, 400)


def scale(table: Table, heading: str, signs: bool, totals: np.ndarray, premiums: np.ndarray) -> np.ndarray:
    """What turns each origin's amounts into money. ``signs``: they are written with percent signs."""
    given, log, money = table.options.get("amounts_as"), table.log, np.ones(len(premiums))
    label = next((text for text in (heading, *table.labels) if means(text, "loss ratios")), None)
    level, stated = _usual(totals), given or signs
    as_money, priced = level / _usual(premiums), "prem" in str(table.headings).lower()
    if priced and not (stated or label) and as_money < 0.05 and level < _PERCENT[1]:
        unit = "ratio" if level < _FRACTION else "percent"
        log.doubt(
            f'The amounts are tiny beside the premium. If they are loss ratios, pass `amounts_as="{unit}"`.'
        )
    if given == "money" or not (stated or label):
        return money
    if not stated and level > _PERCENT[1]:
        log.note(f"The amounts are too large to be loss ratios, whatever {quoted(label)} says.")
        return money
    if np.isnan(premiums).all():
        text = "The amounts are loss ratios, and there is no premium to make money of them. Pass `exposure=`."
        if given:
            raise DataError(text)
        log.doubt(text)
        return money / 100 if signs else money
    if not stated and _FRACTION <= level <= _PERCENT[0]:
        raise DataError(
            f'Loss ratios near {level:.2g} could be percentages or fractions. Pass `amounts_as="percent"`, '
            '`amounts_as="ratio"` or `amounts_as="money"`.'
        )
    if np.isnan(premiums[~np.isnan(totals)]).any():
        raise DataError("Some origin has loss ratios but no premium. Fill it in, or remove the row.")
    percent = signs or given == "percent" or (not given and level > _PERCENT[0])
    text = f"The amounts were read as loss ratios{' in percent' * percent} and multiplied by the exposure"
    if stated or not 0.2 < as_money < 2:
        log.note(f"{text}.")
    else:
        log.doubt(f'{text}, because of {quoted(label)}. If they are money, pass `amounts_as="money"`.')
    return premiums / (100 if percent else 1)


def _usual(values: np.ndarray) -> float:
    positive = values[values > 0]
    return float(np.median(positive)) if positive.size else np.nan
