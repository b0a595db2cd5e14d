"""`Forecast`: all that can be said from predictive draws alone."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pystanres.results.predictive import QUANTILES, Predictive


class Forecast:
    """The distribution of future payments. Every fit is one."""

    def __init__(self, predictive: Predictive) -> None:
        self._predictive = predictive

    @property
    def predictive(self) -> Predictive:
        """The draws of each future cell: `.draws` (draw by cell), labelled by `.cells`."""
        return self._predictive

    def reserves(self, by: str = "origin", *, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The reserve by "origin", "calendar", "age" or "segment", with the total in the last row.

        The columns are the `latest` paid amount, the `mean`, the `sd` and the quantiles. Where the mean is not
        to be used, the quantiles come first and `.attrs["mean_caveat"]` says why.
        """
        return self._predictive.reserves(by, quantiles)

    def reserve_draws(self) -> np.ndarray:
        """The total outstanding, one value a draw."""
        return self._predictive.total()

    def draws_by(self, by: str = "origin") -> pd.DataFrame:
        """The outstanding amount with one row a draw and one column an origin, period, age or segment."""
        return self._predictive.by(by)
