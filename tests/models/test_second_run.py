"""When the chains are run a second time, and with what."""

from dataclasses import replace

import numpy as np
import pytest

from pystanres.engines import Draws, Settings
from pystanres.models.second_run import SecondRun

OWN = Settings(target_accept=0.9, thin=2)
RULE = SecondRun(target_accept=0.97, times_longer=4, watched=("sd", "absent"))


def run(*, apart=(), diverged=False):
    rng = np.random.default_rng(1)
    variables = {name: rng.normal(size=(4, 1000, 3)) for name in ("sd", "other")}
    for name in apart:
        variables[name][0, :, 2] += 1
    return Draws(variables, {"diverging": np.arange(4000).reshape(4, -1) < diverged})


@pytest.mark.parametrize(
    ("first", "changed", "expected"),
    [
        ({}, {}, None),
        ({"apart": ["other"]}, {}, None),
        ({"apart": ["sd"]}, {}, (0.97, 8)),
        ({"diverged": True}, {}, (0.97, 8)),
        ({"apart": ["sd"]}, {"draws": 200}, None),
        ({"apart": ["sd"]}, {"target_accept": 0.99}, (0.99, 8)),
        ({"diverged": True}, {"thin": 1}, (0.97, 1)),
        ({"diverged": True}, {"target_accept": 0.8}, None),
    ],
)
def test_only_a_failed_run_is_repeated_and_the_users_settings_are_kept(first, changed, expected):
    again = RULE.settings(run(**first), replace(OWN, **changed), OWN)
    assert (again and (again.target_accept, again.thin)) == expected


@pytest.mark.parametrize(
    ("first", "expected"), [({"apart": ["sd"]}, (0.9, 8)), ({"diverged": True}, (0.97, 2))]
)
def test_each_fault_can_have_its_own_remedy(first, expected):
    again = replace(RULE, apart=True).settings(run(**first), OWN, OWN)
    assert (again.target_accept, again.thin) == expected
