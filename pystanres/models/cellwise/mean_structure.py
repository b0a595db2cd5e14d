"""From a triangle and the options to the data, priors and starting points of a cell-wise program."""

from dataclasses import replace
from typing import Any

import numpy as np

from pystanres.data import Triangle
from pystanres.errors import DataError, Message
from pystanres.models.cellwise import mean_design
from pystanres.models.cellwise import rough_fit as regression
from pystanres.models.cellwise.mean_options import MeanOptions
from pystanres.models.cellwise.offsets import log_exposure, log_inflation
from pystanres.models.cellwise.rough_fit import RoughFit, start_near
from pystanres.models.nonpositive import (
    OTHER_MODELS,
    borrowing_note,
    describe_cells,
    neighbour_weights,
    positive_cells,
)
from pystanres.models.prior_sets import PriorSet, unused_priors
from pystanres.models.stan_cells import cell_data
from pystanres.priors import LogNormal, Normal, Prior

_REWEIGHTINGS = 4
_FEWEST_SPARE_CELLS = 3
_FEWEST_ORIGINS_IN_A_REGIME = 2


class MeanStructure:
    """One triangle under one mean structure. Masks and matrices are origins by ages.

    Attributes:
        given: the triangle's amounts, in the form that is fitted.
        amounts: those used as they stand, NaN elsewhere. `usable` is their mask.
        censored: the cells known only to lie below the floor.
        unknown: the cells to predict.
        log_offset: the fixed part of each cell's mu.
        notes: what was assumed, for the user.
    """

    def __init__(self, triangle: Triangle, options: MeanOptions) -> None:
        self.triangle, self.options = triangle, options
        self.given, kept = amounts_to_fit(triangle, options)
        cells = positive_cells(triangle, kept, options.nonpositive, options.floor)
        self.amounts, self.usable, self.notes = cells.amounts, ~np.isnan(cells.amounts), list(cells.notes)
        if not self.usable.any():
            raise DataError(f"No {options.amounts} amount of the triangle is known. {OTHER_MODELS}")
        set_aside = ~(self.usable | cells.censored | triangle.excluded)
        self.unknown = set_aside | triangle.incremental().isna().to_numpy()
        self.log_offset = log_exposure(triangle) + log_inflation(triangle, options.future_inflation)
        self.censored = self._without_bare_origins(cells.censored)
        self.ages_below_floor: np.ndarray = np.zeros(triangle.shape[1], dtype=bool)
        if options.mean not in ("linear", "nelson_siegel"):
            self._pin_ages_below_floor()
        self.design = self._design()
        self._check_identified()

    @property
    def fitted(self) -> np.ndarray:
        """The cells in the likelihood."""
        return self.usable | self.censored

    @property
    def n_shapes(self) -> int:
        """How many sets of scale and shape parameters there are."""
        return 2 if self.options.shapes == "separate" else 1

    def default_priors(self) -> dict[str, Prior]:
        """Wide on the log scale and centred on the data, so the currency unit does not matter."""
        # The Nelson-Siegel curves are small and alike, so their coefficients are large.
        width = 50 if self.options.mean == "nelson_siegel" else 10
        step = 0.25 / np.sqrt(self.triangle.origin_periods_per_year)
        priors: dict[str, Prior] = {
            "intercept": Normal(self._log_amounts().mean(), width),
            "origin": Normal(0, 10),
            "age": Normal(0, width),
            "calendar_trend": Normal(0, 0.2),
            "regime_shift": Normal(0, 0.5),
            "regime_jump": Normal(0, 1),
        }
        priors = {name: priors[name] for name in self.design.sizes}
        if self.design.has_walks:
            priors |= {"origin_walk_sd": Normal(0, step), "age_walk_sd": Normal(0, step)}
        return priors

    def scatter_prior(self, power: float) -> LogNormal:
        """The default prior for this power of the standard deviation of a log amount about its mu."""
        if not self.design.has_walks:
            return LogNormal(-0.5 * power, 2 * abs(power))
        # Walks can explain all the scatter, so the data cannot rule out that none is noise, and a wide prior
        # would pile up there. This one puts the noise between 25% and 190% of the scatter without walks.
        matrix, logs = self.design.matrix(self.fitted), self._log_amounts()
        residuals = logs - matrix @ np.linalg.lstsq(matrix, logs, rcond=None)[0]
        scatter = max(np.sqrt(residuals @ residuals / (len(logs) - matrix.shape[1])), 1e-3)
        return LogNormal(np.log(0.7 * scatter) * power, 0.5 * abs(power))

    def rough_fit(self, priors: PriorSet, *, fit_means: bool) -> RoughFit:
        """The regression that sets the sampler's coordinates."""
        sizes, logs = self.design.sizes, self._log_amounts()
        moments = [regression.mean_and_sd(name, priors[name]) for name in sizes]
        prior = np.repeat(moments, list(sizes.values()), axis=0).T
        thresholds: tuple[int | None, ...] = self.design.thresholds or (None,)
        designs = (self.design.matrix(self.fitted, threshold) for threshold in thresholds)
        rough = regression.rough_fit(designs, logs, prior, fit_means)
        regression.check_within_bounds(rough, sizes, priors)
        # Where the scatter varies, weighted least squares, with the weights taken in turn from its own residuals.
        groups = [np.nonzero(self.fitted)[axis == "age"] for axis in self.options._scale_axes]
        for _ in range(_REWEIGHTINGS if groups else 0):
            design = self.design.matrix(self.fitted)
            weight = 1 / regression.relative_scatter(rough, design, logs, groups)
            rough = regression.rough_fit([design * weight[:, None]], logs * weight, prior, fit_means)
            rough = replace(rough, smoother=rough.smoother * weight)
        return rough

    def plain_data(self) -> dict[str, Any]:
        """The data of a plain program; the priors in force are laid over the stand-ins here."""
        designs = {"origin_design": self.design.origin_basis.T, "age_design": self.design.age_basis.T}
        return self._common_data() | designs | self.term_data()

    def term_data(self) -> dict[str, Any]:
        """What the files of stan/terms/ add to those data."""
        walks = {"n_steps": self.triangle.shape[0] - 1} if self.design.has_walks else {}
        return walks | ({} if self.design.years is None else {"years": self.design.years})

    def dynamic_data(self) -> dict[str, Any]:
        """The data of stan/gb2_dynamic.stan."""
        design, (n_origins, n_ages) = self.design, self.triangle.shape
        threshold = design.thresholds[0] if design.thresholds else n_origins
        # The designs have other names here, so that a copy of gb2.stan, which lacks these parts, is refused.
        return self._common_data() | {
            "origin_contrasts": design.origin_basis.T,
            "age_contrasts": design.age_basis.T,
            "has_walks": int(design.has_walks),
            "has_regimes": len(design.thresholds),
            "n_shapes": self.n_shapes,
            "regime_of": 1 + (np.arange(n_origins) >= threshold),
            "shift_from": mean_design.shift_ages(self.fitted, threshold)
            if design.thresholds
            else np.ones(n_ages, dtype=int),
        }

    def plain_inits(self, rough: RoughFit, priors: PriorSet, rng: np.random.Generator) -> dict[str, Any]:
        """A starting point for the mean structure of a plain program."""
        sizes = self.design.sizes
        start = rough.centre + rough.root @ rng.uniform(-0.5, 0.5, len(rough.centre))
        names = {"origin": "origin_coefficient", "age": "age_coefficient", "regime_shift": "age_shift"}
        parts = zip(sizes, np.split(start, np.cumsum(list(sizes.values()))[:-1]), strict=True)
        point = {names.get(name, name): values for name, values in parts}
        return point | {"intercept": start[0]} | self._walk_inits(priors, rng)

    def _common_data(self) -> dict[str, Any]:
        return {
            **cell_data(self.amounts, self.unknown),
            "log_offset": self.log_offset,
            "n_origin_terms": len(self.design.origin_basis),
            "n_age_terms": len(self.design.age_basis),
            **unused_priors("intercept", "origin", "age", "calendar_trend", "regime_shift", "regime_jump"),
            **unused_priors("origin_walk_sd", "age_walk_sd"),
        }

    def twin_data(self, rough: RoughFit) -> dict[str, Any]:
        """Everything in stan/fast/mean/data.stan, which copies of the released programs read too."""
        design, (n_origins, n_ages) = self.design, self.triangle.shape
        none = np.zeros((0, n_ages))
        walk_fit = np.zeros((len(rough.centre) * design.has_walks, n_origins * n_ages))
        if design.has_walks:
            walk_fit[:, np.ravel_multi_index(np.nonzero(self.fitted), self.fitted.shape, order="F")] = (
                rough.smoother
            )
        return {
            **self._common_data(),
            "n_censored": int(self.censored.sum()),
            "log_limit": np.log(self.options.floor or 1.0),
            **self._terms(),
            "n_shapes": self.n_shapes,
            "origin_basis": design.origin_basis,
            "age_basis": design.age_basis,
            "has_walks": int(design.has_walks),
            "has_trend": int(design.years is not None),
            "years": none if design.years is None else design.years,
            "n_thresholds": len(design.thresholds),
            "threshold_origin": np.array(design.thresholds, dtype=int) + 1,
            "threshold_log_prior": np.zeros(len(design.thresholds)),
            "shift_age": np.array(
                [mean_design.shift_ages(self.fitted, t) for t in design.thresholds], dtype=int
            ),
            "shift_centring": design.shift_centring if design.thresholds else none,
            "n_coefficients": len(rough.centre),
            "rough_centre": rough.centre,
            "rough_root": rough.root,
            "rough_data_share": rough.data_share,
            "rough_sd": rough.sd,
            "rough_walk_fit": walk_fit,
        }

    def twin_inits(self, priors: PriorSet, rng: np.random.Generator) -> dict[str, Any]:
        """A starting point for stan/fast/mean/parameters.stan."""
        return {
            "standardized_coefficient": rng.uniform(-1, 1, sum(self.design.sizes.values())),
            "censored_depth": rng.uniform(0.3, 1, self.censored.sum()),
            **self._walk_inits(priors, rng),
        }

    def _walk_inits(self, priors: PriorSet, rng: np.random.Generator) -> dict[str, Any]:
        point = {}
        if self.design.has_walks:
            n_origins, n_ages = self.triangle.shape
            point["origin_step"] = rng.uniform(-1, 1, n_origins - 1)
            point["age_step"] = rng.uniform(-1, 1, (n_origins - 1, n_ages))
            for name in ("origin_walk_sd", "age_walk_sd"):
                point[name] = start_near(0.02, priors[name], 1, rng)
        return point

    def _log_amounts(self) -> np.ndarray:
        amounts = np.where(self.censored, (self.options.floor or 1) / 2, self.amounts)
        return (np.log(amounts) - self.log_offset)[self.fitted]

    def _without_bare_origins(self, censored: np.ndarray) -> np.ndarray:
        # Upper bounds alone would put an origin's level, and its reserve, at nothing.
        bounds_only = censored & ~self.usable.any(axis=1, keepdims=True)
        if bounds_only.any():
            cells = describe_cells(self.triangle, bounds_only, self.given)
            self.notes.append(f"Censored cells of an origin with no other amount are left out: {cells}.")
        return censored & ~bounds_only

    def _pin_ages_below_floor(self) -> None:
        # Upper bounds alone leave an age's effect to its prior, which cannot be sampled well. Any value
        # far enough down gives the same reserve, so the age follows its neighbours at a fixed distance.
        has_data = np.any(self.usable, axis=0)
        below = self.ages_below_floor = np.any(self.censored, axis=0) & ~has_data
        if not below.any():
            return
        levels = np.nanmean((np.log(self.amounts) - self.log_offset)[:, has_data], axis=0)
        borrowed = neighbour_weights(has_data) @ levels + self.log_offset[self.usable].mean()
        half = (self.options.floor or 1) / 2
        # An age with no cell at all takes the same distance as its neighbours.
        settled = has_data | below
        self.log_offset += neighbour_weights(settled) @ np.where(below, np.log(half) - borrowed, 0)[settled]
        self.censored[:, below] = False
        ages = ", ".join(map(str, np.flatnonzero(below) + 1))
        self.notes.append(
            f"Every known amount at age {ages} is below the floor, so the level there is set to about {half:g}."
        )

    def _design(self) -> mean_design.Design:
        options, triangle = self.options, self.triangle
        origins, ages = np.any(self.fitted, axis=1), np.any(self.fitted, axis=0)
        origin_basis, age_basis = mean_design.bases(options, origins, ages)
        if options.mean not in ("linear", "nelson_siegel"):
            for axis, labels, has_data in (
                ("origin", triangle.origins, origins),
                ("age", triangle.ages, ages | self.ages_below_floor),
            ):
                if not has_data.all():
                    self.notes.append(borrowing_note(axis, labels, has_data))

        years = None
        if options.calendar_trend:
            origin_basis = mean_design.without_trend(origin_basis, self.fitted.sum(axis=1))
            years = triangle.steps / triangle.periods_per_year
            if options.future_inflation is not None:
                years = np.minimum(years, 0)
            if triangle.exposure is None:
                self.notes.append(
                    "The triangle has no exposure, so growth in business counts as calendar trend. "
                    + Message("Give it one with triangle.with_exposure(...)", code="give exposure")
                    + "."
                )

        thresholds = self._thresholds()
        centring = np.zeros(triangle.shape)
        if len(thresholds) > 1 and not options._has_walks:
            centring = self.fitted / np.maximum(self.fitted.sum(axis=1, keepdims=True), 1)
        return mean_design.Design(
            origin_basis=origin_basis,
            age_basis=age_basis,
            years=years,
            thresholds=thresholds,
            shift_centring=centring,
            has_walks=options._has_walks,
        )

    def _thresholds(self) -> tuple[int, ...]:
        if not self.options._has_regimes:
            return ()
        labels = [str(label) for label in self.triangle.origins]
        with_data, fewest = np.flatnonzero(self.usable.any(axis=1)), _FEWEST_ORIGINS_IN_A_REGIME
        if len(with_data) < 2 * fewest:
            raise DataError(f'A threshold needs {2 * fewest} origins with data. Use `mean="anova"`.')
        if self.options.threshold is None:
            return tuple(range(with_data[fewest - 1] + 1, with_data[-fewest] + 1))
        allowed = labels[with_data[0] + 1 : with_data[-1] + 1]
        chosen = [str(label) for label in np.atleast_1d(self.options.threshold)]
        if not chosen or not set(chosen) <= set(allowed):
            raise DataError(
                f"`threshold={self.options.threshold!r}` must name the first origin of the second regime: "
                f"one from {allowed[0]} to {allowed[-1]}."
            )
        return tuple(sorted({labels.index(label) for label in chosen}))

    def _check_identified(self) -> None:
        matrix = self.design.matrix(self.fitted)
        n_effects = matrix.shape[1]
        if np.linalg.matrix_rank(matrix) < n_effects:
            raise DataError(
                "The usable cells do not determine the effects: some origins share no usable age with the "
                f"others, or there are too few origins or ages for this mean. {OTHER_MODELS}"
            )
        if self.design.has_walks and self.triangle.shape[0] < 3:
            raise DataError('A state space needs at least 3 origins. Use `mean="anova"`.')
        n_cells, n_seen = self.usable.sum(), n_effects
        if self.censored.any():
            n_seen = np.linalg.matrix_rank(self.design.matrix(self.usable))
        if n_cells - n_seen < _FEWEST_SPARE_CELLS:
            raise DataError(
                f"{n_cells} usable cells are too few for {n_seen} effects: it takes {_FEWEST_SPARE_CELLS} "
                f'more cells than effects to measure the scatter. Try `mean="linear"`. {OTHER_MODELS}'
            )

    def _terms(self) -> dict[str, Any]:
        number = np.zeros(self.fitted.shape, dtype=int)
        number[self.usable] = 1 + np.arange(self.usable.sum())
        number[self.censored] = 1 + self.usable.sum() + np.arange(self.censored.sum())
        origin, age = np.nonzero(self.fitted)
        thresholds = self.design.thresholds or (len(number),)
        first, second = np.flatnonzero(origin < max(thresholds)), np.flatnonzero(origin >= min(thresholds))
        terms = np.concatenate([first, second])
        return {
            "n_terms": len(terms),
            "term_cell": number[self.fitted][terms],
            "term_origin": origin[terms] + 1,
            "term_age": age[terms] + 1,
            "term_regime": np.repeat([1, 2], [len(first), len(second)]),
        }


def amounts_to_fit(triangle: Triangle, options: MeanOptions) -> tuple[np.ndarray, np.ndarray]:
    """The triangle's amounts in the form that is fitted, and the same with NaN where they are excluded."""
    if options.amounts == "cumulative" and triangle.excluded.any():
        raise DataError(
            f'{options.name} cannot honour exclusions with `amounts="cumulative"`, since an excluded payment stays '
            'in every later total. Use `amounts="incremental"`.'
        )
    given = (triangle.cumulative() if options.amounts == "cumulative" else triangle.incremental()).to_numpy()
    return given, np.where(triangle.excluded, np.nan, given)
