"""The ways in which the envelope engine gives up."""

from ....errors import ChebyspiceError


class NotSeparable(ChebyspiceError):
    """A deck's fast and slow parts cannot be separated. The text is a clause that follows "as"."""


class RunFailed(NotSeparable):
    """ngspice could not finish a piece from the state that it was given."""


class OutOfTime(ChebyspiceError):
    """The budget ended before the work did."""
