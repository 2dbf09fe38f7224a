"""The sources of a linear deck when their transients are over: constants, sines and polylines."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...netlists.sources.polyline import single_pulse
from ...netlists.sources.schedule import Schedule
from ...netlists.sources.smooth import Sine
from ...netlists.sources.timed_source import turn
from ...numerics.drives import Drive, Shape
from ...solver.periodic import SourceDrive, mean_of
from .waveform import SAME_FREQUENCY, common_period

_EPSILON = float(np.finfo(float).eps)
# Polylines are solved together if their common period has no more corners than this.
_MOST_CORNERS = 20_000
# This many harmonics are taken on each side of a resonance.
_NEAR_A_RESONANCE = 30
_MOST_VALUES_AT_ONCE = 2**20


class Spectra(NamedTuple):
    """The phasors of the sources and their errors, each with shape (frequencies, sources)."""

    frequency: NDArray
    phasors: NDArray
    errors: NDArray


class Polylines(NamedTuple):
    """The PULSE and repeating PWL sources that share one period."""

    period: float
    drives: list[SourceDrive]


class SettledSources:
    """The independent sources, in the order of ``names``. Their phases refer to the true time."""

    def __init__(self, names: list[str], shapes: dict[str, Shape], schedule: Schedule) -> None:
        self.names = names
        self.means, self.peaks = np.zeros(len(names)), np.zeros(len(names))
        self.groups: list[Polylines] = []
        tones: dict[float, NDArray] = {}
        for k, name in enumerate(names):
            shape = shapes[name]
            if name in schedule.single_pulses:
                shape = single_pulse(shape, schedule.tstop)
            self.means[k] = shape.initial + sum(map(_final_mean, shape.drives))
            self.peaks[k] = abs(shape.initial) + sum(abs(each.level).max() for each in shape.drives)
            for drive in shape.drives:
                if drive.rate.imag and not drive.rate.real:
                    sine = Sine(name, "", shape)
                    angle = sine.phase - math.pi / 2 - math.tau * turn(sine.frequency, sine.delay)
                    phasor = cmath.rect(sine.amplitude, angle if sine.frequency > 0 else -angle)
                    tones.setdefault(abs(sine.frequency), np.zeros(len(names), complex))[k] = phasor
                elif math.isfinite(drive.period) and np.ptp(_corner_levels(drive)):
                    self._join(SourceDrive(name, drive))
        phasors = np.reshape(list(tones.values()), (len(tones), len(names))) + 0j
        self.sines = Spectra(np.array(list(tones)), phasors, 20 * _EPSILON * abs(phasors))

    def harmonics(self, count: int, resonances: NDArray) -> list[Spectra]:
        """Return, for each group, the first ``count`` harmonics and those near the resonances.

        A harmonic that falls on a line of another source is taken too, to complete that line.
        """
        wanted = [self.sines.frequency]
        for _, drives in self.groups:
            for period in {each.drive.period for each in drives}:
                near = np.arange(-_NEAR_A_RESONANCE, _NEAR_A_RESONANCE + 1)
                around = np.add.outer(np.round(resonances * period), near).ravel()
                wanted.append(np.r_[1 : count + 1, around[around > 0]] / period)
        frequencies = np.concatenate(wanted)
        return [
            self._spectra(group, np.unique(_orders(frequencies * group.period)))
            for group in self.groups
        ]

    def _spectra(self, group: Polylines, orders: NDArray) -> Spectra:
        orders = orders[orders > 0]
        phasors = np.zeros((len(orders), len(self.names)), complex)
        errors = np.zeros(phasors.shape)
        for name, drive in group.drives:
            repeats = round(group.period / drive.period)
            own, k = orders % repeats == 0, self.names.index(name)
            phasors[own, k], errors[own, k] = _fourier(drive, orders[own] / repeats)
        # The rounding restores a frequency such as 1 / 1us to the round number that it is.
        return Spectra(orders * float(f"{1 / group.period:.15g}"), phasors, errors)

    def _join(self, new: SourceDrive) -> None:
        """Add a polyline to the first group with which it has a short common period."""
        for k, group in enumerate(self.groups):
            drives = [*group.drives, new]
            rates = np.array([1 / each.drive.period for each in drives])
            period = common_period(rates, _MOST_CORNERS)
            is_same = period and math.isclose(period * rates.max(), 1)
            corners = rates @ [len(each.drive.knots) for each in drives]
            if period and (is_same or period * corners <= _MOST_CORNERS):
                self.groups[k] = Polylines(period, drives)
                return
        self.groups.append(Polylines(new.drive.period, [new]))


def has_jump(drive: Drive) -> bool:
    levels = _corner_levels(drive)
    return bool(abs(levels[-1] - levels[0]) > 1e-9 * np.ptp(levels))


def _orders(multiples: NDArray) -> NDArray:
    """Return those of the numbers that are whole, apart from rounding."""
    whole = np.round(multiples)
    return whole[abs(multiples - whole) <= SAME_FREQUENCY * multiples]


def _final_mean(drive: Drive) -> float:
    return mean_of(drive) if math.isfinite(drive.period) else float(drive.level[-1])


def _corner_levels(drive: Drive) -> NDArray:
    """Return the level at each knot of a periodic drive, and at the end of its period."""
    end = drive.level[-1] + drive.slope[-1] * (drive.period - drive.knots[-1])
    return np.append(drive.level, end)


def _fourier(drive: Drive, orders: NDArray) -> tuple[NDArray, NDArray]:
    """Return the phasors of these harmonics, and their errors.

    The derivative of a polyline is a sum of rectangles, and each of those has a sinc as spectrum.
    """
    levels = _corner_levels(drive)
    # The last step is the jump back to the first level, which takes no time.
    steps = np.diff(levels, append=levels[0])
    bounds = np.r_[drive.knots / drive.period, 1, 1]
    widths, middles = np.diff(bounds), (bounds[:-1] + bounds[1:]) / 2
    middles += drive.start % drive.period / drive.period
    sums = [
        (np.sinc(some * widths) * np.exp(-2j * np.pi * (some * middles % 1))) @ steps
        for some in np.array_split(
            orders[:, None], orders.size * steps.size // _MOST_VALUES_AT_ONCE + 1
        )
    ]
    # The rounding of the period shifts the phase of a long delay.
    rounding = _EPSILON * abs(steps).sum() * (20 + 2 * drive.start / drive.period)
    return np.concatenate(sums) / (1j * np.pi * orders), np.full(len(orders), rounding)
