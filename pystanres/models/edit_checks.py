"""Checks that the parts of an edited program still describe one model.

They evaluate programs at some of the posterior draws, on the embedded engine whichever engine sampled, and compare
numbers that should be equal.
"""

import contextlib
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from pystanres.engines import Point, Program, embedded
from pystanres.engines.tracing import TERMS, trace
from pystanres.errors import Message, StanError, caution
from pystanres.models.base import Problem, Variables
from pystanres.models.doorway import earlier_releases
from pystanres.models.draw_checks import check_draws
from pystanres.models.edit_effects import Beside
from pystanres.models.programs import Choice

_POINTS = 100
_POINTS_BESIDE_ORIGINAL = 12
_MOST_TO_TRY = 14
# Plain programs whose log_lik is not what they sample. An edit in the checkout leaves no original to tell by.
_INDIRECT = ("credibility_integrated.stan", "dependent_gamma.stan", "pic_copula.stan")
_FAILURES = (StanError, RuntimeError, ValueError, KeyError)


def check_edit(choice: Choice, variables: Variables, engine: str, seed: int) -> Iterator[str]:
    """Cautions about an edited program, from its draws as Stan gave them."""
    name, data = choice.program.file_name, choice.problem.all_stan_data
    if re.search(r"_rng\s*\(", choice.program.blocks.get("transformed data", "")):
        yield caution(
            "random data",
            f"The random transformed data in {name} are drawn once for the whole fit, and add no spread.",
            "Draw them among the generated quantities.",
        )
    try:
        model = embedded.build(choice.program, data, seed, interpret=True)
        if not model.interpreted:
            raise StanError(f"{name} cannot be interpreted.")
        places, log_lik = _some_draws(model, variables)
        terms, rest, whole = _traced(choice.program, data, places, seed)
        sampled = embedded.log_densities(model, places)
    except _FAILURES:
        yield _unchecked(name, engine)
        return
    if engine == "embedded" and not _same_density(sampled, rest + terms.sum(axis=1)):
        raise StanError(
            f"The embedded engine gives two different densities for {name}, so its result cannot be trusted. "
            "It is known to mishandle an integer or a condition that depends on a parameter. Write the model "
            'block without one, or use `engine="cmdstan"`.'
        )
    beside, effects = None, []
    if choice.original not in (None, choice.program):
        try:
            beside = Beside(model, choice.original, choice.problem, places[:_POINTS_BESIDE_ORIGINAL], seed)
            effects = list(beside.cautions(name))
        except _FAILURES:
            yield caution(
                "unchecked edit",
                f"{name} has removed, renamed or reshaped a parameter, so its random draws could not be checked "
                "against the original's.",
                "Make sure that y_rep and y_future follow the likelihood. To keep the check, declare the old "
                "parameter among the transformed parameters.",
            )
    if _adding_up_to(log_lik, terms) is None:
        if beside and beside.changed("log_lik") and _same_density(*beside.log_densities()):
            yield caution(
                "edited log_lik",
                f"log_lik in {name} has changed and the density that is sampled has not, so the parameters "
                "were fitted to the old model and the reserve belongs to neither.",
                "Make the same change in the model block, or start from a fresh ",
                Message("copy_stan", code="copy_stan"),
                ", where each equation is written once.",
            )
        elif whole and (choice.from_scratch or _states_its_likelihood(choice, seed)):
            yield caution(
                "edited log_lik",
                f"log_lik in {name} is not the likelihood that its model block samples, so the fit, DIC and "
                "LOO describe different models, and the reserve may too.",
                "Make each change in both places, and keep priors in statements of their own.",
            )
        elif choice.original is None or not whole:
            yield caution(
                "unchecked edit",
                f"log_lik in {name} could not be matched with its model block, as in a program that "
                "integrates effects out or truncates its likelihood.",
                "Make sure that the two describe the same model.",
            )
    if not effects and (beside is None or beside.changed("log_lik")):
        # A program may refuse amounts or cells other than its own.
        with contextlib.suppress(*_FAILURES):
            effects = list(check_draws(choice.program, choice.problem, places[0], seed))
    yield from effects
    if beside and beside.changed("y_future") and beside.changed("y_tail"):
        yield from earlier_releases().tail_cautions(choice.program)


def _unchecked(name: str, engine: str) -> str:
    advice = "Make sure that its model block, log_lik, y_rep and y_future describe the same model."
    if engine == "embedded":
        advice += (
            ' The embedded engine miscompiles some programs, so confirm the result with `engine="cmdstan"`.'
        )
    return caution(
        "unchecked edit", f"{name} uses something that the checks on an edited program cannot follow.", advice
    )


def _some_draws(model: Any, variables: Variables) -> tuple[np.ndarray, np.ndarray]:
    """Draws from all along the chains in the sampler's coordinates, and the sum of `log_lik` at each."""
    log_lik, names, rows = variables["log_lik"].sum(axis=2), embedded.parameter_names(model), []
    for number in np.unique(np.linspace(0, log_lik.size - 1, _POINTS).astype(int)):
        at = np.unravel_index(number, log_lik.shape)
        # A draw may have been rounded onto a bound.
        with contextlib.suppress(ValueError):
            place = embedded.unconstrain(model, {name: variables[name][at] for name in names})
            if np.isfinite(place).all():
                rows.append((place, log_lik[at]))
    places, sums = zip(*rows, strict=True)
    return np.array(places), np.array(sums)


def _traced(
    program: Program, data: Point, places: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Each statement's term at each place, the rest of the density, and whether that is the Jacobian alone."""
    traced = trace(program)
    model = embedded.build(traced.program, data, seed, interpret=True)
    return (
        embedded.outputs_at(model, places, seed)[TERMS],
        embedded.log_densities(model, places),
        traced.whole,
    )


def _constant(gap: np.ndarray, beside: np.ndarray) -> bool:
    return bool(np.ptp(gap) <= 1e-4 + 1e-8 * np.abs(beside).max())


def _same_density(one: np.ndarray, other: np.ndarray) -> bool:
    return _constant(one - other, one)


def _adding_up_to(log_lik: np.ndarray, terms: np.ndarray) -> list[int] | None:
    """The statements that add up to `log_lik`, but for a constant, if any do. The others are then priors."""
    wanted, terms = log_lik - log_lik.mean(), terms - terms.mean(axis=0)
    varying = np.flatnonzero(np.ptp(terms, axis=0) > 1e-9)
    terms = terms[:, varying]
    if terms.shape[1] > _MOST_TO_TRY:
        choices = np.linalg.lstsq(terms, wanted, rcond=None)[0].round().clip(0, 1)[np.newaxis]
    else:
        choices = np.array(list(itertools.product((0, 1), repeat=terms.shape[1])))
    gaps = choices @ terms.T - wanted
    best = np.ptp(gaps, axis=1).argmin()
    return varying[choices[best] == 1].tolist() if _constant(gaps[best], log_lik) else None


def _states_its_likelihood(choice: Choice, seed: int) -> bool:
    """Whether the unedited program passes that test. One that integrates effects out does not."""
    if choice.original is None:
        return False
    if choice.original == choice.program:
        return (
            choice.program.file_name not in _INDIRECT and "// The fast twin of" not in choice.program.source
        )
    try:
        return likelihood_statements(choice.original, choice.problem, seed) is not None
    except _FAILURES:
        return False


def likelihood_statements(program: Program, problem: Problem, seed: int) -> list[int] | None:
    """The terms of the program's trace that make up `log_lik` near a starting point; None if none do."""
    model, rng = embedded.build(program, problem.all_stan_data, seed), np.random.default_rng(seed)
    start = embedded.starting_points(model, [problem.inits(rng) if problem.inits else {}], seed)
    places = start + rng.normal(0, 0.02, (3 * _MOST_TO_TRY, start.shape[1]))
    log_lik = embedded.outputs_at(model, places, seed)["log_lik"].sum(axis=1)
    return _adding_up_to(log_lik, _traced(program, problem.all_stan_data, places, seed)[0])
