"""Holding two fits to one posterior: a plain program and its twin, or one program on two engines."""

import tempfile
from unittest import mock

import numpy as np

import pystanres as psr
from pystanres.checks.chain_statistics import chain_statistics
from pystanres.inference import fit_quietly

LEVELS = (0.1, 0.5, 0.9)
# Sound pairs fail about once in 150,000 comparisons.
LIMIT = 4.5


def fit_plain(data, model, **options):
    """A fit of the plain program, with the settings and the checks that an edit gets.

    To save time its generated quantities stay compiled; tests/contract/ shows that interpreting them changes nothing.
    """
    compiled = mock.patch("pystanres.engines.embedded.is_shipped", return_value=True)
    with tempfile.TemporaryDirectory() as folder, compiled:
        path = psr.copy_stan(model, folder)
        path.write_text(path.read_text() + "// edited\n")
        return fit_quietly(data, model, stan_file=path, **{"seed": 2} | options)


def _by_chain(fit, name):
    if name == "reserve":
        draws = np.column_stack([fit.predictive.by("origin"), fit.predictive.total()])
    else:
        draws = fit.draws("log_lik").sum(axis=1) if name == "log_lik" else np.asarray(fit.draws(name))
    chains = fit.predictive.chains
    return draws.reshape(chains, len(draws) // chains, -1)


def assert_same_posterior(one, other, parameters=()):
    """The reserves by origin and in total, the summed log_lik and these parameters agree in Monte Carlo error.

    Compared are the shares of draws below three common quantiles, which have an error even with no finite mean.
    """
    for name in ("reserve", "log_lik", *parameters):
        pair = [_by_chain(fit, name) for fit in (one, other)]
        assert pair[0].shape[2] == pair[1].shape[2], f"{name} differs in size"
        pooled = np.concatenate([table.reshape(-1, table.shape[2]) for table in pair])
        varies = np.ptp(pooled, axis=0) > 1e-9 * (1 + np.abs(pooled).max(axis=0))
        for level in LEVELS:
            below = [1.0 * (table <= np.quantile(pooled, level, axis=0)) for table in pair]
            gap = below[0].mean(axis=(0, 1)) - below[1].mean(axis=(0, 1))
            errors = [
                np.fmax(chain_statistics(x)["mcse_mean"], np.sqrt(level * (1 - level) / x[:, :, 0].size))
                for x in below
            ]
            z = np.abs(gap) / np.hypot(*errors) * varies
            assert z.max() < LIMIT, (
                f"{name}[{z.argmax()}] differs at its {level:.0%} point: z = {z.max():.1f}"
            )


def assert_plain_matches_twin(data, model, parameters=(), **options):
    """The plain program converges as an edit, and agrees with the unedited fit. Returns both fits."""
    plain, twin = fit_plain(data, model, **options), fit_quietly(data, model, **{"seed": 1} | options)
    assert "// The fast twin of" in twin.stan_code, "the twin did not run: restamp it"
    assert plain.diagnostics().ok, str(plain.diagnostics())
    assert not [message for message in plain.diagnostics().messages if ".stan" in message]
    assert_same_posterior(plain, twin, parameters)
    return plain, twin
