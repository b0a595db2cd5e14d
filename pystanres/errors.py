"""The errors and warnings that pystanres raises."""


class DataError(ValueError):
    """The data cannot be used as given. The message names the cell and the remedy."""


class StanError(RuntimeError):
    """A Stan program did not compile, run, or keep to the contract, or its engine is missing."""


class ReservingWarning(UserWarning):
    """Base class of every warning that pystanres gives."""


class DataWarning(ReservingWarning):
    """Something about the data was assumed, set aside or changed."""


class FitWarning(ReservingWarning):
    """A result should not be trusted as it stands."""
