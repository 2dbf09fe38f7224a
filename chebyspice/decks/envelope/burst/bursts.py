"""Run bursts: a few cycles of the real circuit, which give the envelope and its slope.

A burst starts from a state that is made from the envelope so far. The fast parts of the circuit
then settle, and a window at its end is demodulated.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...ngspice.restart import Piece
from .carriers import STEPS_PER_CYCLE, Families, Resolution
from .demodulation import Waves, Window
from .settings import Settings
from .slow_modes import SlowModes
from .subject import Subject, TimedPiece
from .tables import Layout


class Aim(NamedTuple):
    """What a burst starts from."""

    time: float
    """The middle of its window."""
    families: Families
    starts: NDArray
    """Each state of the circuit at the start of the burst, shaped (families, states)."""

    def changed_by(self, change: NDArray) -> "Aim":
        """Return the aim with a change of its starts, which may have been made for more views."""
        starts, shared = self.starts.copy(), self.families.in_one_view
        starts[:shared] += change[:shared]
        return self._replace(starts=starts)


class Burst(NamedTuple):
    """What a burst has measured in the middle of its window."""

    time: float
    state: NDArray
    """The slow coordinates z. They are near those that were aimed at, but not the same."""
    slope: NDArray
    """dz/dt, per second."""
    views: list[Waves]


class Tabled(NamedTuple):
    """A burst with its envelope, whose rows are those of a `Layout`."""

    burst: Burst
    envelope: NDArray


class Bursts:
    """Runs bursts with one set of settings. With ``like``, it has the same slow coordinates."""

    def __init__(self, subject: Subject, settings: Settings, like: "Bursts | None" = None) -> None:
        self.subject = subject
        self.settings = settings
        separation, linear = subject.separation, subject.linear
        self.tick = 1 / separation.bases[0]
        """The pump's period. Bursts start at its multiples, so their errors change smoothly."""
        periods, views = settings.resolution
        self.period = periods * self.tick
        self.families = separation.families(settings.resolution)
        self.modes: SlowModes = (
            like.modes if like else SlowModes(linear, self.families, separation.bases, self.period)
        )
        self.turns = [view / (views * periods) for view in range(views)]
        self.window = Window(self.families, self.tick, periods, settings.order, self.turns)
        self.one_view = Window(self.families, self.tick, periods, settings.order, [0.0])
        self.half_window = self.window.half * self.tick + 3 * settings.step
        self.lead = (math.ceil(settings.settling / self.tick - 1e-6) + self.window.half) * self.tick
        """The time from the start of a burst to the middle of its window."""
        self.variants: dict[Settings, Bursts] = like.variants if like else {}
        """The bursts that have been made with these slow coordinates, by their settings."""
        self.variants[settings] = self
        model = linear.model
        self._levels = linear.levels(subject.vectors)
        self.to_states = model.charge.T @ self._levels
        """Gives the linear part's states x from the subject's vectors."""
        self.to_slopes = model.level.T @ linear.rates(subject.vectors)
        """Gives dx/dt from the subject's vectors."""

    @property
    def usual_step(self) -> float:
        """The step that suits the highest tone, and the highest resonance that is followed."""
        top = max([*self.subject.separation.bases, *(e.line.frequency for e in self.modes.groups)])
        return self.tick / math.ceil(STEPS_PER_CYCLE * top * self.tick - 1e-6)

    @cached_property
    def _factors(self) -> dict[str, float]:
        """The retuning for the steps that ngspice really takes. Each errs by its length cubed."""
        steps = np.diff(self.layout.phases, append=self.layout.phases[0] + self.tick)
        return self.modes.retuning(math.sqrt(float(np.sum(steps**3)) / self.tick))

    @cached_property
    def _to_charges(self) -> NDArray:
        """Gives the states x from the charges and fluxes that the retuned parts really hold."""
        model = self.subject.linear.model
        retuned = np.array([self._factors.get(each.name, 1.0) for each in model.storing])
        return np.asarray(model.charge.T @ (retuned[:, None] * self._levels))

    def varied(self, settings: Settings) -> "Bursts":
        """Return bursts with other settings, and with the same slow coordinates."""
        if settings not in self.variants:
            Bursts(self.subject, settings, self)
        return self.variants[settings]

    def in_one_view(self, settings: Settings) -> "Bursts":
        """Return the same as `varied`, for bursts that see only the true phases."""
        return self.varied(settings._replace(resolution=Resolution(settings.resolution.periods)))

    def on_tick(self, time: float) -> float:
        return round(time / self.tick) * self.tick

    @cached_property
    def layout(self) -> Layout:
        """The layout whose phases are those at which ngspice takes its steps."""
        subject, tick = self.subject, self.tick
        start, duration = self.on_tick(subject.separation.duration / 2), 3.1 * tick
        piece = Piece(duration, self.settings.step, subject.rest, self._cards(start, duration, 0.0))
        (trial,) = subject.results_of([piece])
        phases = trial.time[(trial.time >= 2 * tick) & (trial.time < 3 * tick)] - 2 * tick
        # Rounding may put one point at both ends of the period.
        phases = phases[phases < phases[0] + tick * (1 - 1e-7)]
        states = len(subject.circuit.state_names)
        return Layout(self.families, tick, phases, len(subject.shown), states)

    @cached_property
    def gains(self) -> NDArray:
        """The change of the envelope for each change of z, if the devices are left out."""
        layout, modes = self.layout, self.modes
        shape = (
            len(layout.phases),
            len(self.families.offsets),
            len(self.subject.shown),
            modes.size,
        )
        tables = np.zeros(shape, complex)
        for each, phasors in zip(modes.groups, modes.phasors(self.subject.shown)):
            tables += layout.entries(each.line, phasors, layout.phases)
        return layout.joined(tables, self.start_gains, np.eye(modes.size))

    @cached_property
    def start_gains(self) -> NDArray:
        """The part of `gains` for the states where a period begins."""
        names, modes = self.subject.circuit.state_names, self.modes
        starts = np.zeros((len(self.families.offsets), len(names), modes.size), complex)
        for each, phasors in zip(modes.groups, modes.phasors(names)):
            starts[each.line.family] += phasors.conj() if each.line.is_mirrored else phasors
        return starts

    def aim(self, time: float, state: NDArray, envelope: NDArray) -> Aim:
        """Return the aim of a burst that starts with this z, and otherwise from this envelope."""
        missing = state - self.layout.coordinates(envelope)
        return Aim(time, self.families, self.layout.starts(envelope) + self.start_gains @ missing)

    def run(self, aims: Sequence[Aim]) -> list[Burst]:
        runs = self.subject.run([self.piece(aim, aim.time, t) for aim in aims for t in self.turns])
        views = len(self.turns)
        return [self.measure(runs[k * views : (k + 1) * views], a.time) for k, a in enumerate(aims)]

    def piece(self, aim: Aim | None, last_window: float, turn: float = 0.0) -> TimedPiece:
        """Return a run from the aim to the end of a window. Without an aim, it starts at t = 0."""
        start = aim.time - self.lead if aim else 0.0
        duration = last_window + self.half_window - start
        state = (aim.families.rotations(start, turn) @ aim.starts).real if aim else None
        cards = self._cards(start, duration, turn) if aim else self.settings.cards(self.tick)
        return TimedPiece(
            start, Piece(duration, self.settings.step, state, cards, self._factors), turn
        )

    def _cards(self, start: float, duration: float, turn: float) -> dict[str, str]:
        schedule, separation = self.subject.schedule, self.subject.separation
        cards = schedule.cards(start, duration)
        if turn:
            advanced = schedule.cards(start + turn / separation.bases[1], duration)
            cards |= {name: advanced[name] for name in separation.delayable}
        return cards | self.settings.cards(self.tick)

    def measure(self, views: list[Waves], time: float) -> Burst:
        """Demodulate the window whose middle is at this true time, in all views or in the first."""
        window = self.window if len(views) > 1 else self.one_view
        state, slope = np.zeros((2, self.modes.size))
        for number, waves in enumerate(views):
            since = waves.time - (time - waves.start)
            used = slice(*np.searchsorted(since, [-self.half_window, self.half_window]))
            since, values = since[used], waves.values[used]
            steps, middles = np.diff(since), (since[1:] + since[:-1]) / 2
            shares = (np.r_[steps, 0] + np.r_[0, steps]) / 2
            for each in self.modes.groups:
                kernel = window.kernel(each.line, number, time, since) * shares
                phasors = kernel.real @ values + 1j * (kernel.imag @ values)
                if each.line.frequency:
                    # With uneven steps, a large bias would leak into a small signal.
                    phasors -= kernel.sum() * (shares @ values) / shares.sum()
                states = self.to_states @ phasors
                if each.line.frequency:
                    slopes = self.to_slopes @ phasors - 1j * each.line.omega * states
                else:
                    # A bias current may be tiny beside the carrier's, so the drift of the charges
                    # measures it better than the mean of the currents does.
                    weights = window.kernel(each.line, number, time, middles).real
                    slopes = self._to_charges @ (weights @ np.diff(values, axis=0))
                state[each.coordinates] += (each.left @ states).real
                slope[each.coordinates] += (each.left @ slopes).real
        return Burst(time, state, slope, views)

    def tabled(self, burst: Burst) -> Tabled:
        subject, layout = self.subject, self.layout
        window = self.window if len(burst.views) > 1 else self.one_view
        shown = [
            each._replace(values=each.values[:, subject.shown_columns]) for each in burst.views
        ]
        count = len(subject.circuit.state_names)
        states = [each._replace(values=each.values[:, :count]) for each in burst.views]
        tables = window.tables(shown, burst.time, layout.phases)
        starts = window.tables(states, burst.time, np.zeros(1))[0]
        return Tabled(burst, layout.joined(tables, starts, burst.state))

    def run_tabled(self, aims: Sequence[Aim]) -> list[Tabled]:
        return list(map(self.tabled, self.run(aims)))
