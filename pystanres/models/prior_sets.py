"""From a model's `priors` option to Stan data."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from pystanres.priors import Normal, Prior

PriorChoice = str | Mapping[str, Prior]
"""The name of a preset, or priors by name that replace some of the default ones."""


@dataclass(frozen=True)
class PriorSet:
    """The priors in force, where each came from, and the Stan data that hold any not read as `prior_<name>`."""

    priors: dict[str, Prior] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    read_as: dict[str, list[str]] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Prior:
        return self.priors[name]

    def stan_data(self) -> dict[str, list[float]]:
        """A `vector[6] prior_<name>` for each prior; see stan/functions/priors.stan."""
        return {f"prior_{name}": prior._to_stan() for name, prior in self.priors.items()}

    def table(self) -> pd.DataFrame:
        """One row a prior."""
        rows = {
            "prior": [str(prior) for prior in self.priors.values()],
            "source": list(self.sources.values()),
        }
        return pd.DataFrame(rows, index=pd.Index(list(self.priors), name="parameter"))


def unused_priors(*names: str) -> dict[str, list[float]]:
    """Stan data for priors that a program asks for though the options may leave their parameters out."""
    return PriorSet(dict.fromkeys(names, Normal(0, 1))).stan_data()


def resolve_priors(
    choice: PriorChoice, default: Mapping[str, Prior], **presets: Mapping[str, Prior]
) -> PriorSet:
    """Lay the chosen preset, or the user's priors, over the defaults.

    `default` names exactly the parameters that the model has with its present options. A preset's priors for
    other parameters are left out; a user's are an error.
    """
    if isinstance(choice, str):
        if choice != "default" and choice not in presets:
            names = ", ".join(map(repr, ["default", *presets]))
            raise ValueError(f"Unknown priors {choice!r}: use {names}, or a dict of priors by name.")
        chosen, source = presets.get(choice, {}), choice
    elif not isinstance(choice, Mapping):
        raise ValueError(f"priors is a preset's name or a dict of priors by name, not {choice!r}.")
    else:
        chosen, source = choice, "user"
        for name, prior in chosen.items():
            if name not in default:
                raise ValueError(
                    f"This model has no prior named {name!r}; it has {', '.join(default) or 'none'}."
                )
            if not isinstance(prior, Prior):
                raise ValueError(
                    f"The prior for {name} must come from pystanres.priors, such as Normal(0, 1)."
                )
    return PriorSet(
        {name: chosen.get(name, prior) for name, prior in default.items()},
        {name: source if name in chosen else "default" for name in default},
    )
