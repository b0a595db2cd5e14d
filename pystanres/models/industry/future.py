"""From Stan's draws of the future to the user's: in money, and under their exclusions, booked estimates and beliefs."""

import zlib

import numpy as np
import pandas as pd

from pystanres.data.inflation import Rates, future_periods, price_index, rates_by_step
from pystanres.data.segment import Book
from pystanres.errors import DataError, StanError
from pystanres.models.base import Variables
from pystanres.models.causes import BELIEFS, BOOKED, EXCLUSIONS
from pystanres.models.industry import beliefs
from pystanres.models.industry.beliefs import PlanRatios
from pystanres.models.industry.booked import History, Margins
from pystanres.models.industry.fitted_means import CHANGES
from pystanres.models.industry.observations import ScaledCells
from pystanres.priors import Prior
from pystanres.results.cells import cells_where

UNBOOKED = "reserve_before_booked"
"""The variable that holds each origin's reserve to ultimate, before booked estimates and beliefs."""


class Future:
    """The unknown cells and the tail of one triangle."""

    def __init__(
        self,
        cells: ScaledCells,
        plan: PlanRatios | None,
        inflation: Rates | Prior | None,
        booked: tuple[Book, Margins] | None,
    ) -> None:
        triangle, unknown = cells.triangle, np.isnan(cells.paid)
        self._cells, self._plan, self._inflation, self._booked = cells, plan, inflation, booked
        rows, years = np.nonzero(cells.tail_steps > 0)
        # Stan has the tail a year at a time, and for origins that have passed the last age too.
        self._tail_order = years * len(unknown) + rows
        self._rows = {"future": np.nonzero(unknown)[0], "tail": rows}
        self._steps = {"future": triangle.steps[unknown], "tail": cells.tail_steps[rows, years]}
        self._last_step = int(cells.tail_steps.max())
        if inflation is not None and triangle.kind != "paid":
            raise DataError(
                "Excess inflation acts on payments. Fit the paid and incurred triangles together."
            )
        if not isinstance(inflation, Prior | None):
            self._rates = rates_by_step(inflation, future_periods(triangle, self._last_step))
        unseen = ~cells.paid_fitted.any(axis=1) & (cells.volume > 0) & triangle.future.any(axis=1)
        starts = {one.start for one in triangle._exclusions if one.end is None}
        whole = np.array([start in starts for start in triangle._periods.starts])
        self._own_size = unseen & whole & (not cells.has_case)
        self.notes = self._notes(unseen)

    @property
    def tail_cells(self) -> pd.DataFrame:
        """Each is a year wide, and labelled by the age and period of its middle."""
        triangle, rows, steps = self._cells.triangle, self._rows["tail"], self._steps["tail"]
        columns = steps - triangle.steps[rows, 0]
        mask = np.zeros((triangle.shape[0], columns.max() + 1), dtype=bool)
        mask[rows, columns] = True
        return cells_where(triangle, mask)

    def finish(self, variables: Variables) -> Variables:
        """The hook of the same name in `Problem`."""
        variables = self._cells.in_money(variables) | _case_rates(variables)
        if self._cells.apart.any():
            variables["y_future"] += (
                self._cells.unit * self._cells.apart[self._rows["future"]] * (self._steps["future"] == 1)
            )
        own, factors, unplanned = self._origin_factors(variables)
        for name in {"y_tail", "incurred_tail"} & set(variables):
            variables[name] = variables[name][:, :, self._tail_order]
        believed = self._plan is not None or self._inflation is not None
        before = (
            self._reserves(variables["y_future"]) if believed or self._booked or self._own_size.any() else 0
        )
        if self._own_size.any():
            variables[CHANGES[EXCLUSIONS]] = before * (own - 1)
        before = before * own
        if self._booked:
            tail = variables.get("y_tail", 0 * self._rows["tail"]) @ np.eye(len(own))[self._rows["tail"]]
            reserves = variables[UNBOOKED] = before + tail * own
            history = History.of(self._booked[0], reserves.reshape(-1, len(own)))
            booked = history.weighed(self._booked[1])[0] if history else 1.0
            variables[CHANGES[BOOKED]], before = before * (booked - 1), before * booked
            factors = factors * booked**unplanned
        index = self._index(variables)
        for part in ("future", "tail"):
            if f"y_{part}" not in variables or (np.all(factors == 1) and index is None):
                continue
            paid, steps = variables[f"y_{part}"], self._steps[part]
            prices = 1 if index is None else index[..., np.maximum(steps, 1) - 1]
            factor = factors[..., self._rows[part]] * prices
            change = paid * np.where(steps > 0, factor - 1, 0)
            for name in {f"y_{part}", f"incurred_{part}"} & set(variables):
                variables[name] += change
        if believed:
            variables[CHANGES[BELIEFS]] = self._reserves(variables["y_future"]) - before
        return variables

    def _reserves(self, payments: np.ndarray) -> np.ndarray:
        """Draws of the unknown cells, added up to each origin's reserve."""
        rows = np.where(self._steps["future"] > 0, self._rows["future"], -1)
        return payments @ (rows[:, None] == np.arange(len(self._own_size)))

    def _origin_factors(self, variables: Variables) -> tuple[np.ndarray, np.ndarray, np.ndarray | float]:
        """What multiplies each origin's future payments, before any plan and after; and the share of its doubt left.

        Nothing at all is left of an origin with no business.
        """
        cells = self._cells
        factors = 1.0 * (cells.volume > 0)
        if self._plan is None and not self._own_size.any():
            return factors, factors, 1.0
        if "expected_ultimate" not in variables:
            raise StanError("Plan loss ratios and excluded origins need the program's expected_ultimate.")
        ultimate, latest = variables["expected_ultimate"], np.nan_to_num(cells.triangle.latest().to_numpy())
        reserve = self._reserves(variables["y_future"].mean(axis=(0, 1)))
        # Benktander's method: the first estimate of the ultimate stands in for the unpaid part alone.
        own = np.where(self._own_size, np.maximum(latest + reserve, 0) / ultimate.mean(axis=(0, 1)), 1)
        if self._plan is None:
            return own, factors * own, 1.0
        if self._plan.to_ultimate:
            if "y_tail" not in variables:
                raise StanError("Plan loss ratios at ultimate need the program's y_tail.")
            tail = variables["y_tail"].mean(axis=(0, 1))
            ultimate *= 1 + tail.reshape(-1, len(own)).sum(axis=0) / ultimate.mean(axis=(0, 1))
            reserve += np.bincount(self._rows["tail"], tail[self._tail_order], len(own))
        ultimate *= own
        before = ultimate / self._plan.exposure
        weighed = self._plan.weighed(before.reshape(-1, len(own)))
        after = variables["loss_ratio"] = weighed.reshape(before.shape)
        # A plan bears on the IBNR, and leaves the case reserves as they are.
        case = np.zeros(len(own))
        if cells.closing is not None:
            last = (cells.triangle.steps <= 0).sum(axis=1) - 1
            case = (np.nan_to_num(cells.closing[np.arange(len(last)), last]) + cells.apart) * cells.unit
        ibnr_share = np.clip(1 - case / np.maximum(reserve, 1e-300), 0, 1)
        settled = np.clip(1 - after.var(axis=(0, 1)) / (before.var(axis=(0, 1)) + 1e-300), 0, 1)
        return own, factors * own * (1 + ibnr_share * (after / before - 1)), 1 - ibnr_share * settled

    def _index(self, variables: Variables) -> np.ndarray | None:
        """Excess inflation compounded to each future period, for each draw."""
        if self._inflation is None:
            return None
        per_year = self._cells.triangle.periods_per_year
        if not isinstance(self._inflation, Prior):
            return price_index(self._rates, per_year)
        # Seeded from the draws, so that the fit's own seed settles it.
        first = variables["log_lik"][:, :, 0]
        rng = np.random.default_rng(zlib.crc32(first.tobytes()))
        rates = beliefs.drawn_rates(self._inflation, first.size, rng)
        return price_index(rates * np.ones(self._last_step), per_year).reshape(*first.shape, -1)

    def _notes(self, unseen: np.ndarray) -> list[str]:
        origins = np.array(self._cells.triangle.origins, dtype=object)
        own = "its own payments so far, as in Benktander's method"
        case = "its own case reserves" if self._cells.has_case else "its exposure, if that is given"
        return [
            f"Nothing is learned from origin {', '.join(map(str, origins[rows]))}. The reserve of such an origin "
            f"follows its neighbours and {what}."
            for rows, what in ((self._own_size, own), (unseen & ~self._own_size, case))
            if rows.any()
        ]


def _case_rates(variables: Variables) -> Variables:
    """By age, how much of one more unit of opening case reserve is paid, and how much is paid or still reserved."""
    names = ("pattern", "reporting", "paid_weight", "case_weight")
    if not all(np.size(variables.get(name, ())) for name in names):
        return {}
    pattern, reporting, paid_weight, case_weight = (variables[name] for name in names)
    opening = np.concatenate([reporting[..., :1], reporting[..., :-1]], axis=-1)
    paid_share = 1 / (np.exp(opening - pattern) + paid_weight)
    return {"paid_share": paid_share, "growth": paid_share + 1 / (np.exp(opening - reporting) + case_weight)}
