"""The spectral lines of a settled waveform, and the error floor below which none is trusted."""

from .inputs import Excitation, Sampled
from .search import spectrum_of

__all__ = ["Excitation", "Sampled", "spectrum_of"]
