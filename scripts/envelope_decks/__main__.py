"""Fill the cache of true outputs for the seeds from FIRST to LAST, and print each accuracy."""

import argparse
import time

from . import case, steady_case
from .confirm import CYCLES, difference_from_ngspice

parser = argparse.ArgumentParser(prog="python -m envelope_decks", description=__doc__)
parser.add_argument("first", type=int, help="the first seed")
parser.add_argument("last", type=int, help="the last seed")
parser.add_argument(
    "--confirm", action="store_true", help="instead, compare a short version with plain ngspice"
)
parser.add_argument("--steady", action="store_true", help="take the decks for the steady state")
arguments = parser.parse_args()
make = steady_case if arguments.steady else case
for seed in range(arguments.first, arguments.last + 1):
    began = time.process_time()
    if arguments.confirm:
        deck = make(seed, CYCLES)
        figure = f"{difference_from_ngspice(deck):.1e} from ngspice"
    else:
        deck = make(seed)
        figure = f"{deck.cycles:.0f} cycles, accuracy {max(deck.accuracy.values()):.1e}"
    print(f"{deck.title}; {figure}, {time.process_time() - began:.1f} s", flush=True)
