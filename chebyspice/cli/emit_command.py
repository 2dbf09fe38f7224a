"""Write the filter as a SPICE subcircuit with the pins: in ref out.

example: chebyspice emit --n 5 --f0 10.7MHz --bw 500k > bpf.cir
"""

import argparse

from ..spice.emit import emit
from ..support.files import write_text
from .output import write
from .specification import add_filter, filter_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_filter(parser)
    add = parser.add_argument_group("netlist").add_argument
    add("--name", help="the subcircuit's name (default bpf, lpf, hpf or bsf)")
    add("--bench", metavar="ac|tran", help="write a whole deck, for ngspice -b")
    add("--prewarp", metavar="STEP", help="retune the parts for a transient at this fixed step")
    add("--buffered", action="store_true", help="make a one-way voltage block whose gain is S21")
    add("-o", "--output", metavar="FILE", help="write here, not to stdout")


def run(arguments: argparse.Namespace) -> None:
    text = emit(
        filter_from(arguments),
        name=arguments.name,
        bench=arguments.bench,
        prewarp=arguments.prewarp,
        buffered=arguments.buffered,
    )
    if arguments.output is None:
        write(text)
    else:
        write_text(arguments.output, text)
