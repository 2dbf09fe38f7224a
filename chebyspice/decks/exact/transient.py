"""Run the transient of a linear deck in the exact solver."""

import itertools
import math

import numpy as np

from ...circuit import NotSolvable
from ...errors import InputError
from ...netlists.deck import Deck
from ...netlists.flatten import FlatCircuit
from ...numerics.spectra import Sampled
from ...numerics.timing import Grid
from ...solver.linear import LinearTransient, Start
from ..signals.error_estimate import range_of, scales
from ..signals.selection import kept_signals, shown_signals, target_signals
from ..signals.waveforms import Waveforms, require_room
from .readings import ReadingSolver, readings_of, warn_of_unknown_parts

_SAMPLES_PER_CYCLE = 64
_MIN_SAMPLES = 2**18
# An operating point is unstable if a disturbance would grow by this many nepers during the run.
_VISIBLE_GROWTH = 0.1
# A relative error below this is too small for its scale to matter.
_NEGLIGIBLE_ERROR = 1e-8


class ExactRun:
    """A deck's transient in the exact solver.

    The constructor raises NotSolvable, unless it is certain to read the deck as ngspice does.
    """

    def __init__(self, deck: Deck, flat: FlatCircuit) -> None:
        assert deck.transient
        if flat.obstacles:
            raise NotSolvable(flat.obstacles[0].reason)
        if not flat.circuit:
            raise NotSolvable("it has no elements")
        self.deck = deck
        self.tstop = deck.transient.tstop
        start = Start(
            flat.initial_voltages, flat.initial_conditions if deck.transient.uic else None
        )
        self.solver = LinearTransient(flat.circuit, flat.shapes, start)
        # The signals get ngspice's own names, so that both engines give the same columns.
        vectors = readings_of(deck, flat, self.solver.model.nodes)
        shown = {name: vectors[raw] for name, raw in shown_signals(deck, vectors).items()}
        for name in deck.saved + deck.requested:
            # The run warns of any other name that is missing, because ngspice would lack it too.
            is_floating = name.removeprefix("v(").removesuffix(")") in flat.device_nodes
            if name not in shown and (name[0] == "@" or is_floating):
                raise NotSolvable(f"it asks for {name}, which only ngspice can give")
        self.names = kept_signals(deck, shown)
        if not self.names:
            raise NotSolvable("it has no nodes")
        # The first edges of the sources, during which a signal may have its only brief peak.
        edges = [
            Grid(drive.start + begin, (end - begin) / 2, 3)
            for drive in flat.drives
            for begin, end in itertools.pairwise(drive.knots[:3].tolist())
        ]
        first, last = deck.transient.tstart, self.tstop
        self.edges = [each for each in edges if first <= each.start < last - 2 * each.step][:4]
        self.readings = ReadingSolver(self.solver, {name: shown[name] for name in self.names})

    def waveforms(self, grid: Grid, max_frequency: float) -> Waveforms:
        """Solve at the output times. ``max_frequency`` is the highest one in the circuit, in Hz."""
        names = self.names
        warn_of_unknown_parts(self.deck)
        require_room(self.deck, grid.points, len(names))
        solved = self.readings.solve(names, grid)
        signals = dict(zip(names, np.ascontiguousarray(solved.values.T)))
        shown = {name: range_of(values) for name, values in signals.items()}
        rounding = dict(zip(names, solved.errors))
        scale = scales(shown, shown)
        if any(rounding[name] > _NEGLIGIBLE_ERROR * scale[name] for name in names):
            # The output points may miss the signal. Sample it again, at an irrational step that
            # cannot keep in phase with any tone.
            span = max(self.tstop - grid.start, grid.step)
            scattered = Grid(grid.start, span / (999 + math.pi / 7), 1000)
            more = [self.readings.solve(names, each).values for each in (scattered, *self.edges)]
            both = np.vstack([*more, solved.values])
            scale = scales(shown, dict(zip(names, map(range_of, both.T))))
        targets = target_signals(self.deck, names)
        is_flat = not any(shown[name].swing for name in targets)
        is_unstable = is_flat and self.solver.growth_rate() * self.tstop > _VISIBLE_GROWTH

        def sample(times: Grid, wanted: list[str]) -> dict[str, Sampled]:
            found = self.readings.solve(wanted, times)
            return dict(zip(wanted, map(Sampled, found.values.T, found.error_waveform.T)))

        return Waveforms(
            signals=signals,
            errors={name: float(rounding[name] / scale[name]) for name in names},
            targets=targets,
            engine="builtin",
            step=grid.step,
            sample=sample,
            sample_step=min(1 / (_SAMPLES_PER_CYCLE * max_frequency), self.tstop / _MIN_SAMPLES),
            remedy="that is rounding, so shorten the run, or avoid extreme part values",
            unstarted=f"{targets[0]} stays flat" if is_unstable else None,
        )


def refusal_of_builtin(deck: Deck, obstacle: NotSolvable) -> InputError:
    """Return the error for a user who has asked for the exact solver by name."""
    return InputError(
        f"{deck.path}: the built-in engine cannot run it, as {obstacle}; use --engine ngspice"
    )
