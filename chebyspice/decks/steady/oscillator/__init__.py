"""The steady state of a deck that no source drives: an oscillation, or an operating point."""

from .search import free_running

__all__ = ["free_running"]
