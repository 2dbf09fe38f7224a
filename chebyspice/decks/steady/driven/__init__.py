"""The steady state of a nonlinear circuit that steady tones drive."""

from .analysis import driven

__all__ = ["driven"]
