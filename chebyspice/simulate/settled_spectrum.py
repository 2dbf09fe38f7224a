"""The spectrum of a filter's output in its test bench, after the turn-on transient has faded."""

import math

import numpy as np

from ..circuit import Filter, on_bench
from ..errors import InputError
from ..numerics import drives
from ..numerics.drives import Shape
from ..numerics.spectra import Excitation, Sampled, spectrum_of
from ..numerics.timing import Grid, highest_frequency
from ..results import Spectrum
from ..signals import Samples, Signal
from ..solver.linear import LinearTransient, Probe, Start

# In a run of this many time constants, even the second half has settled to within rounding.
_TIME_CONSTANTS = 60
# The run also lasts for this many periods of the beat between the two closest tones.
_BEATS = 100
_SAMPLES_PER_CYCLE = 32


def require_steady(signal: Signal) -> None:
    if math.isfinite(signal.end):
        raise InputError("--spectrum needs a source that goes on; use --sine, --tones or --input")


def settled_spectrum(
    two_port: Filter, signal: Signal, tstop: float | None, tol: float, title: str
) -> Spectrum:
    """Return the output's spectrum at the end of the run, from the exact solver.

    If ``tstop`` is None, the run lasts until the filter has settled, or until a sampled waveform
    ends.
    """
    circuit, output = on_bench(two_port)
    shape = _shape(signal)
    solver = LinearTransient(circuit, {"bench.V": shape}, Start({}, element_values={}))
    tones = shape.frequencies
    poles = np.linalg.eigvals(solver.model.a)
    if tstop is None and isinstance(signal, Samples):
        tstop = float(signal.time[-1])
    elif tstop is None:
        # A mode that never decays, such as the charge between two capacitors, is never excited.
        rates = -poles.real[-poles.real > 1e-13 * abs(poles).max()]
        closest = np.diff(np.unique([0.0, *tones])).min(initial=math.inf)
        tstop = max(_TIME_CONSTANTS / rates.min(), _BEATS / closest)

    def sample(grid: Grid) -> dict[str, Sampled]:
        solved = solver.solve([{Probe(output): 1}], grid)
        return {"v_out": Sampled(solved.values[:, 0], solved.error_waveform[:, 0])}

    known = Excitation([shape], is_complete=True, poles=poles[poles.imag >= 0])
    step = 1 / (_SAMPLES_PER_CYCLE * highest_frequency(two_port.spec.band, signal))
    return spectrum_of(sample, known, tstop, step, tol, title)


def _shape(signal: Signal) -> Shape:
    if isinstance(signal, Samples):
        return drives.piecewise_linear(signal.time, signal.voltage)
    tones = [
        drives.sine(0, signal.amplitude, f, delay=0, damping=0, degrees=signal.phase_deg)
        for f in signal.frequencies
    ]
    return Shape(sum(tone.initial for tone in tones), tuple(tone.drives[0] for tone in tones))
