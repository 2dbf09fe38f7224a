"""A steady envelope, as a Fourier series in the slow rates."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...envelope.burst.bursts import Aim, Burst, Bursts
from ...envelope.burst.linearisation import Linearisation
from ...envelope.burst.tables import waveform_size
from ...envelope.checks.defects import difference, middle_of
from ...envelope.checks.witness import Spot
from ...envelope.solver.gauge import Extremes, Gauge, Sizes
from ...envelope.solver.panels import Panel
from ...envelope.solver.series import Series
from ...signals.error_estimate import Range, scales
from .beats import SlowGrid

# A term is raised by no more than the inverse of this, to undo the smoothing of the window.
_LEAST_RESPONSE = 0.3
# An error is followed for this many time constants of the slowest mode.
_DECAYS = 5
# A signal that is exactly zero gets this scale, whose inverse can still be squared.
_LEAST_SCALE = 1e-30
MAX_TICKS = 1e11
"""A mode whose time constant is longer than this many periods of the pump never settles."""


class Orbit:
    """The envelope that has these ``values``, shaped (times of the grid, rows of the layout).

    ``runs`` are the bursts at those times, and ``abouts`` are the linearisations there.
    """

    def __init__(
        self,
        bursts: Bursts,
        grid: SlowGrid,
        values: NDArray,
        runs: list[Burst],
        abouts: list[Linearisation],
    ) -> None:
        self.bursts, self.grid, self.values = bursts, grid, values
        self.runs, self.abouts = runs, abouts
        self.unsettled = math.inf
        """The relative change that more rounds of the iteration would still make."""

    @cached_property
    def sizes(self) -> Sizes:
        return sizes_of(self.bursts, self.runs)

    @cached_property
    def coefficients(self) -> NDArray:
        """The true series, shaped (rows, terms). The window's smoothing has been undone."""
        coefficients = (self.grid.analysis @ self.values).T.copy()
        layout, tick = self.bursts.layout, self.bursts.tick
        cycles = self.grid.frequencies * tick
        periods, order = self.bursts.settings.resolution.periods, self.bursts.settings.order
        response = (np.sinc(cycles * periods) / np.sinc(cycles)) ** order
        if order * (periods - 1) % 2:
            response *= np.cos(math.pi * cycles)
        coefficients /= np.maximum(response, _LEAST_RESPONSE)
        # Each entry of a table is a blend of two fits, one period of the pump apart.
        share = layout.phases[:, None] / tick
        turn = 2j * math.pi * cycles
        blend = np.exp(turn * share) * (1 - share + share * np.exp(-turn))
        layout.tables(coefficients)[:] /= blend[:, None, None]
        return np.asarray(coefficients)

    def aims(self, times: NDArray, lead: float) -> list[Aim]:
        """Return the aims of bursts that begin ``lead`` seconds before these times."""
        starts = self.bursts.layout.starts(self.coefficients) @ self.grid.terms(times - lead).T
        return [Aim(t, self.bursts.families, starts[..., k]) for k, t in enumerate(times.tolist())]

    def abouts_for(self, bursts: Bursts, grid: SlowGrid) -> list[Linearisation]:
        """Return the linearisations for other bursts and times, or none if they do not fit."""
        if bursts.settings.resolution != self.bursts.settings.resolution:
            return []
        old, new = self.bursts.layout, bursts.layout

        def resampled(about: Linearisation) -> Linearisation:
            tables = old.stencil(new.phases).of(old.wrapped(old.tables(about.gains)))
            gains = new.joined(tables, old.starts(about.gains), old.coordinates(about.gains))
            return about._replace(gains=gains)

        nearest = [self.abouts[k] for k in self.grid.nearest(self.grid.times, grid.times)]
        distinct = {id(each): each for each in nearest}
        converted = {key: resampled(each) for key, each in distinct.items()}
        return [converted[id(each)] for each in nearest]

    def tails(self) -> NDArray:
        """Return the relative size of the last terms of each rate, in the worst target."""
        targets = self.bursts.subject.targets
        tables = self.bursts.layout.tables(self.coefficients)[:, :, targets]
        sizes = [
            waveform_size(tables[..., tail] @ self.grid.terms(self.grid.times)[:, tail].T).max(1)
            for tail in self.grid.tails()
        ]
        return np.array([(each / self.sizes.scale[targets]).max() for each in sizes])

    def taylor_terms(self, time: float) -> NDArray:
        """Return the Taylor series of the envelope at this time, shaped (rows, powers)."""
        rates = 2j * math.pi * self.grid.frequencies
        powers = np.array([rates**k / math.factorial(k) for k in range(5)]).T
        return np.asarray(self.coefficients @ (self.grid.terms(time)[:, None] * powers))

    def departure(self, other: "Orbit") -> NDArray:
        """Return the largest distance of each shown signal from the runs of another orbit."""
        largest = np.zeros(len(self.bursts.subject.shown))
        for burst in other.runs:
            waves = middle_of(burst, other.bursts)
            left = difference(waves, burst.time, self.bursts.layout, self.taylor_terms(burst.time))
            largest = np.maximum(largest, abs(left.values).max(axis=0))
        return largest

    def extreme_nodes(self) -> list[int]:
        """Return the bursts in which the devices work hardest and least, without repeats."""
        ports = self.bursts.subject.port_columns
        drives = [(each.high - each.low)[ports].sum() for each in map(Extremes.of, self.runs)]
        return list(dict.fromkeys([int(np.argmax(drives)), int(np.argmin(drives))]))

    def spot(self, node: int) -> Spot:
        """Return the envelope near one burst, in the form that the envelope's checks take."""
        bursts, about, time = self.bursts, self.abouts[node], float(self.grid.times[node])
        decay = abs(np.linalg.eigvals(about.jacobian).real).min(initial=1 / bursts.period)
        horizon = _DECAYS / max(decay, 1 / (MAX_TICKS * bursts.tick))
        series = self._series(about, time - 4 * bursts.lead, time + 1000 * bursts.period)
        panel = Panel(series, about, 0.0, 2, 0.0, {time: about.jacobian})
        return Spot(bursts, panel, time, Gauge(bursts, about, self.sizes, horizon))

    def _series(self, about: Linearisation, start: float, stop: float) -> Series:
        """Return the system whose states are z, and the cosine and the sine of each term."""
        grid, size = self.grid, self.bursts.modes.size
        omegas = 2 * math.pi * grid.frequencies[grid.frequencies > 0]
        rotation = np.zeros((len(grid.times), len(grid.times)))
        rotation[1:, 1:] = np.kron([[0, -1], [1, 0]], np.diag(omegas))

        def basis(times: NDArray) -> NDArray:
            terms = grid.terms(times)[:, grid.frequencies > 0]
            return np.hstack([np.ones((len(times), 1)), terms.real, terms.imag])

        rows = np.linalg.solve(basis(grid.times), self.values).T
        states, (initial,) = self.bursts.layout.coordinates(rows), basis(np.array([start]))
        forcing = states @ rotation - about.jacobian @ states
        matrix = np.block([[about.jacobian, forcing], [np.zeros((len(rotation), size)), rotation]])
        coefficients = np.hstack([about.gains, rows - about.gains @ states])
        initial = np.r_[states @ initial, initial]
        return Series(start, stop, matrix, initial, len(rotation), coefficients)


def sizes_of(bursts: Bursts, runs: list[Burst]) -> Sizes:
    shown = np.vstack([middle_of(each, bursts).values for each in runs])
    extremes = map(Range, shown.min(axis=0).tolist(), shown.max(axis=0).tolist())
    ranges = dict(zip(bursts.subject.shown, extremes))
    peak = abs(np.array([Extremes.of(each) for each in runs])).max(axis=(0, 1))
    return Sizes(np.maximum(list(scales(ranges, ranges).values()), _LEAST_SCALE), peak)
