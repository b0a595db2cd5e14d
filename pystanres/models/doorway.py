"""The models' one way to `compat`, which is loaded only on meeting an old program or old priors."""

from types import ModuleType


def earlier_releases() -> ModuleType:
    """The module `compat.models`."""
    from pystanres.compat import models

    return models
