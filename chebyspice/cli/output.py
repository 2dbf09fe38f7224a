"""Where a command's data goes."""

import argparse
import io
import json
import sys
from collections.abc import Iterable
from typing import Any

from ..support.files import PICTURES, Path, check_output, require_distinct


def add_outputs(parser: argparse.ArgumentParser, suffixes: Iterable[str]) -> None:
    group = parser.add_argument_group("output (CSV on stdout, unless -o is given)")
    listed = ", ".join(suffixes)
    group.add_argument("-o", "--output", metavar="FILE", help=f"write the data: {listed}")
    group.add_argument("--plot", metavar="FILE", help=f"draw it: {', '.join(PICTURES)}")


def check_outputs(arguments: argparse.Namespace, suffixes: tuple[str, ...], *inputs: Path) -> None:
    if arguments.output is not None:
        check_output(arguments.output, suffixes)
    if arguments.plot is not None:
        check_output(arguments.plot, PICTURES)
    require_distinct(*inputs, arguments.output, arguments.plot)


def deliver(arguments: argparse.Namespace, result: Any, csv: Iterable[str]) -> None:
    if arguments.output:
        result.save(arguments.output)
    if arguments.plot:
        result.plot(arguments.plot)
    # With a plot, a terminal is spared the table; a pipe or a file still gets it.
    if not arguments.output and not (arguments.plot and sys.stdout.isatty()):
        for text in csv:
            write(text)


def write(text: str) -> None:
    """To stdout, with the same bytes on every system."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(newline="\n", errors="replace")
    sys.stdout.write(text)


def write_json(value: Any) -> None:
    write(json.dumps(value, indent=2, allow_nan=False) + "\n")
