"""A user's circuit with its filters, from either netlist format, and its text for ngspice."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from numpy.typing import NDArray

from ..circuit import Filter
from ..errors import InputError
from ..spice import session, startup
from ..spice.emit import subcircuit_text
from ..spice.job import Job
from ..support.templating import render
from ..units import exact
from .syntax.analyses import Transient
from .syntax.cards import Card
from .syntax.words import leading_words

MAX_FILTERS = 100
# How each card that opens or closes a block changes the depth of nesting.
_NESTING = {".subckt": 1, ".ends": -1, ".if": 1, ".endif": -1}
# The TSTEP of a deck that gives none, as a fraction of TSTOP.
_DEFAULT_TSTEP_FRACTION = 1e-5
# A value that is a number, and not an expression or the name of a model.
_PLAIN_NUMBER = re.compile(r"[0-9.][\w.+-]*")
_TIGHTEST_RELTOL = 1e-9
_DEFAULT_RELTOL = 1e-3
_DEFAULT_VNTOL = 1e-6
_LARGEST_XTRTOL = 10**9


class Alteration(NamedTuple):
    """One of the user's own alter or altermod commands."""

    command: str
    device: str
    parameter: str
    """Empty if the command names none."""
    values: tuple[float, ...]

    @property
    def sets_the_value(self) -> bool:
        """Whether it sets the main value of an R, an L or a C."""
        names = {"r": "resistance", "l": "inductance", "c": "capacitance"}
        letter = self.device[0]
        is_main = self.parameter in ("", letter, names.get(letter), "cap")
        return self.command == "alter" and letter in names and is_main and len(self.values) == 1

    def __str__(self) -> str:
        values = " ".join(map(exact, self.values))
        target = f"@{self.device}[{self.parameter}]" if self.parameter else self.device
        return f"{self.command} {target} = {values if len(self.values) == 1 else f'[ {values} ]'}"


class SingleTone(NamedTuple):
    """A fREEDA source that drives an AC sweep at one frequency only."""

    source: str
    frequency: float
    volts: float


class FilterInstance(NamedTuple):
    """A filter that chebyspice has designed or loaded for the deck."""

    name: str
    """The name of its subcircuit."""
    ladder: Filter
    buffered: bool
    output: str | None
    """Its output node, or None if that node is inside one of the user's subcircuits."""
    instance: str
    """The name of its X card, in lower case."""


class RetunedPart(NamedTuple):
    """A new value for one of the user's parts, which cancels the effect of a fixed step."""

    name: str
    """The name that ngspice uses, such as ``l.x1.l2`` for a part inside a subcircuit."""
    value: float
    remark: str
    """A comment for the deck, which states the true value."""


class Listing(NamedTuple):
    """A job, with ngspice's listing of its circuit."""

    job: Job
    lines: list[str]


@dataclass
class Deck:
    """A circuit, with at most one transient and one AC sweep, and the signals that it asks for."""

    path: str
    title: str
    cards: list[Card] = field(default_factory=list)
    """The cards that describe the circuit."""
    filters: list[FilterInstance] = field(default_factory=list)
    transient: Transient | None = None
    ac: str | None = None
    """The arguments of the .ac card."""
    frequencies: NDArray | None = None
    """The frequencies in Hz of a sweep that no .ac card can state exactly. They replace ``ac``."""
    saved: list[str] = field(default_factory=list)
    """The signals on the .save cards. The list may include ``all``."""
    requested: list[str] = field(default_factory=list)
    """The signals on the output cards, such as ``v(out)``. The tolerance applies to them."""
    mentioned: list[str] = field(default_factory=list)
    """The names in the plots and measurements. The tolerance applies to those that are signals."""
    wished_signals: list[str] = field(default_factory=list)
    """In a translated deck, the circuit's own names for the signals of the keyword ``save``."""
    probed: list[str] = field(default_factory=list)
    """The signals on those .probe cards that make ngspice add a meter to the circuit."""
    alterations: list[Alteration] = field(default_factory=list)
    single_tones: list[SingleTone] = field(default_factory=list)
    variables: dict[str, str] = field(default_factory=dict)
    """The variables of ngspice that the deck needs, such as ``ngbehavior``."""
    optran: str = ""
    """The arguments of the user's optran command."""
    set_aside: list[Card] = field(default_factory=list)
    """The cards that only `expand` writes out, such as .print."""
    fastest_source: float = 0.0
    """The highest frequency of any sine source or chirp, in Hz."""
    ring_time: float = 0.0
    """How long the resonators ring, in seconds. A long time tightens ngspice's tolerances."""
    max_reltol: float = _DEFAULT_RELTOL
    """The largest reltol at which Newton's iteration resolves the signals beside their bias."""
    corners: list[float] = field(default_factory=list)
    """The times at which a source's slope jumps, and which ngspice by itself would step across."""
    has_code_models: bool = False
    """Whether ngspice may use a code model, as it does for a POLY or a TABLE source."""
    is_translated: bool = False
    """Whether we wrote every card ourselves, for ngspice without a compatibility mode."""
    instances: set[str] = field(default_factory=set)
    """The top-level instances of subcircuits that are already expanded in ``cards``."""
    shown_names: dict[str, str] = field(default_factory=dict)
    """The name that the results give to each signal which has another name in ngspice."""
    known_listing: Listing | None = None
    """A listing that ngspice has already made. It is used again if the circuit is the same."""

    @property
    def timing(self) -> Transient | None:
        """The transient for ngspice. It always has a TSTEP, which sets the sources' defaults."""
        if self.transient is None or self.transient.tstep:
            return self.transient
        return self.transient._replace(tstep=self.transient.tstop * _DEFAULT_TSTEP_FRACTION)

    def option(self, name: str) -> str | None:
        """Return the last value that an .options card gives to this option, or None."""
        options = " ".join(card.rest for card in self.cards if card.word.startswith(".opt"))
        return startup.assignments(options).get(name)

    @property
    def has_meters(self) -> bool:
        """Whether a .probe card makes ngspice add meters to the circuit."""
        return any(card.word == ".probe" for card in self.cards)

    def job(
        self,
        closing: Sequence[str],
        folder: str,
        warp_step: float | None = None,
        retuned: Sequence[RetunedPart] = (),
    ) -> Job:
        """Return a job for ngspice, whose models read their files from ``folder``. See `text`."""
        text = self.text(closing, warp_step, retuned)
        # ngspice crashes when it frees a coupled line.
        has_coupled_line = any(card.word[0] == "p" for card in self.cards)
        is_last = bool(self.optran or self.option("cshunt") or has_coupled_line)
        return Job(text, variables=self.variables, inputs=folder, is_last=is_last)

    def listing(
        self, folder: str, timeout: float | None, warp_step: float | None = None
    ) -> Listing:
        """Have ngspice expand the subcircuits and the parameters. This may raise NgspiceFailed."""
        job = self.job([], folder, warp_step)
        if self.known_listing and self.known_listing.job == job:
            return self.known_listing
        return Listing(job, session.listing(job, timeout))

    def add_filter(self, instance: str, ladder: Filter, buffered: bool, output: str | None) -> str:
        """Register a filter, and return the name of its subcircuit."""
        if len(self.filters) == MAX_FILTERS:
            raise InputError(f"this is past the limit of {MAX_FILTERS} filters; split the circuit")
        name = f"filter_{len(self.filters) + 1}_{ladder.spec.band.kind}"
        self.filters.append(FilterInstance(name, ladder, buffered, output, instance.lower()))
        return name

    def text(
        self,
        closing: Sequence[str],
        warp_step: float | None = None,
        retuned: Sequence[RetunedPart] = (),
    ) -> str:
        """Return the deck as ngspice reads it, with the ``closing`` cards after the circuit.

        With ``warp_step``, the filters are pre-warped for that step. A retuned part gets its new
        value on its own card where that is possible, and otherwise from an alter command.
        """
        definitions = [
            subcircuit_text(each.ladder, each.name, warp_step, each.buffered, {}, advice=False)
            for each in self.filters
        ]
        pending = {part.name: part for part in retuned}
        commands = [
            str(each)
            for each in self.alterations
            if not (each.sets_the_value and each.device in pending)
        ]
        if self.optran:
            commands.append(f"optran {self.optran}")
        cards = list(self._retuned_cards(pending))
        # The title goes behind "* ", because ngspice obeys some words even on the first line.
        return render(
            "deck.cir.j2",
            title=self.title.lstrip("* "),
            definitions=definitions,
            retuned=bool(retuned),
            cards=cards,
            commands=commands,
            altered=pending.values(),
            closing=closing,
        )

    def _retuned_cards(self, pending: dict[str, RetunedPart]) -> Iterator[str]:
        """Yield the text of each card. A part that is retuned there is removed from ``pending``."""
        depth = 0
        for card in self.cards:
            depth += _NESTING.get(card.word, 0)
            if not depth and card.word in pending:
                name, plus, minus, value, rest = leading_words(card.text, 4)
                if _PLAIN_NUMBER.fullmatch(value):
                    part = pending.pop(card.word)
                    yield f"* {part.remark}"
                    yield f"{name} {plus} {minus} {exact(part.value)} {rest}".rstrip()
                    continue
            yield card.text

    def transient_cards(
        self, step: float, tol: float, tstop: float | None = None, tstart: float = 0
    ) -> list[str]:
        """Return the cards that run the transient at a fixed step, for an error of about tol."""
        assert self.transient
        method = "" if self.option("method") == "gear" else "method=trap maxord=2 "
        # A huge trtol turns off ngspice's own step control, so that TMAX becomes the step.
        options = f"{method}{self.trtol(1e12)}"
        for name, value in self._tolerances(step, tol).items():
            if self.option(name) is None:
                options += f" {name}={value:.2g}"
        return self.cards_with(options, step, tstop or self.transient.tstop, tstart)

    def trtol(self, value: float) -> str:
        """Return the options that set the factor on ngspice's tolerance for the error of a step."""
        option = f"trtol={value:.2g}".replace("e+", "e")
        if value <= 1 or not self.has_code_models:
            return option
        # With any code model, ngspice replaces a trtol above 1 by the integer xtrtol, or else by 1.
        return f"{option} xtrtol={min(round(value), _LARGEST_XTRTOL)}"

    def cards_with(self, options: str, tmax: float, tstop: float, tstart: float) -> list[str]:
        """Return the cards that run the transient with these options and times."""
        assert self.timing
        cards = [f".options {options}", self.timing.card(tstop, tstart, tmax)]
        if self.corners:
            # ngspice steps onto each point of a PWL source, even one that drives nothing.
            points = " ".join(f"{exact(time)} 0" for time in [0, *self.corners])
            cards.insert(0, f"Vgate__corners gate__corners 0 pwl({points})")
        return cards

    def _tolerances(self, step: float, tol: float) -> dict[str, float]:
        """Return the options that say when Newton's iteration may stop.

        The iteration leaves a small error at every step, and a resonator adds up those errors for
        as long as it rings. So reltol is a hundredth of tol, and less for each step of ringing.
        """
        reltol = tol / (100 + 30 * self.ring_time / step)
        reltol = max(min(reltol, self.max_reltol), _TIGHTEST_RELTOL)
        if not self.ring_time:
            return {"reltol": reltol}
        return {"reltol": reltol, "vntol": min(reltol / 10, _DEFAULT_VNTOL)}
