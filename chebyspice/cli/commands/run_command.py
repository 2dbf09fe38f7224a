"""``chebyspice run``: the simulation of the user's own deck."""

import argparse
import os

from ...decks.expand import expand
from ...decks.run import DEFAULT_BUDGET
from ...decks.run import run as run_deck
from ...errors import InputError, abridged, note
from ...report.text.steady import steady_text
from ...simulate.engines import DEFAULT_TOL
from ..engine_flags import add_timeout_flag, engine_named
from ..output import write
from ..parser import Help, add_group, default_of, values_of

HELP = Help(
    usage="NETLIST [options]",
    description="Simulate a SPICE deck or a fREEDA netlist, and state the error of its transient. "
    'A SPICE deck can design a filter in one line, such as "Xif in 0 out chebyspice n=5 f0=1.7G '
    'bw=15.6Meg family=butterworth".',
    examples=(
        "chebyspice run examples/limiter.cir -o results",
        "chebyspice run examples/limiter.cir --expand > plain.cir",
    ),
)
_MOST_FILES_NAMED = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    files = add_group(parser, "input and output")
    files.add_argument(
        "netlist", metavar="NETLIST", help="the file to simulate; its content shows its format"
    )
    add_destination = files.add_mutually_exclusive_group().add_argument
    add_destination(
        "-o",
        "--output",
        metavar="DIR",
        default=".",
        help="write the results into this folder (default: the current folder)",
    )
    add_destination(
        "--expand",
        action="store_true",
        help="print a plain deck for your own ngspice, and write no results",
    )
    files.add_argument(
        "--spectrum", action="store_true", help="also write the spectrum of the settled waveform"
    )
    files.add_argument(
        "--steady",
        action="store_true",
        help="find the settled state in place of the transient, and write its figures and spectrum",
    )

    simulation = add_group(parser, "simulation")
    simulation.add_argument(
        "--tol",
        default=DEFAULT_TOL,
        help="the largest error allowed, relative to the smaller of a signal's peak and its swing "
        "(default %(default)g)",
    )
    simulation.add_argument(
        "--budget",
        metavar="T",
        default=DEFAULT_BUDGET,
        help="about how many seconds ngspice may spend to reach --tol (default %(default)g)",
    )
    simulation.add_argument(
        "--engine",
        metavar="E",
        default=default_of(run_deck, "engine"),
        help="the simulator of the transient: ngspice; builtin, for a linear deck only; envelope, "
        "for a modulated carrier; or auto, which takes one of the last two where ngspice would be "
        "slow (default %(default)s)",
    )
    add_timeout_flag(simulation)


def run(arguments: argparse.Namespace) -> None:
    options = values_of(arguments, "tol", "budget", "timeout")
    if arguments.expand:
        if arguments.steady:
            raise InputError("--expand prints a deck for ngspice, which has no --steady; drop one")
        if arguments.spectrum or engine_named(arguments) not in ("auto", "ngspice"):
            raise InputError("--expand prints a deck for ngspice; drop --engine and --spectrum")
        write(expand(arguments.netlist, **options))
        return
    if os.path.exists(arguments.output) and not os.path.isdir(arguments.output):
        raise InputError(f"-o {arguments.output!r} is a file; name a folder")
    options |= values_of(arguments, "engine", "spectrum", "steady")
    result = run_deck(arguments.netlist, **options)
    write(steady_text(result))
    written = result.save(arguments.output)
    note(f"wrote {abridged(written, _MOST_FILES_NAMED)}")
