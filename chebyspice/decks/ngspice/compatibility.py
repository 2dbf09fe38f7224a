"""Find which of ngspice's compatibility modes a deck needs, if the deck does not say."""

import os
import re

from ...errors import InputError, note
from ...netlists.deck import Deck, Listing
from ...netlists.failures import located_failure
from ...netlists.plan import Plan
from ...netlists.syntax.sanitise import require_no_program
from ...spice import session

# The values of ngbehavior to try, in order, with the simulator that each one imitates.
_MODES = {"psa": "PSpice", "ltpsa": "LTspice", "hsa": "HSPICE"}
# An expression, or PSpice's way to write two temperature coefficients.
_NEEDS_A_MODE = re.compile(r"\{|\stc\s*=", re.I)
_DIGITAL = re.compile(r"\.model \S+ (d_|adc_bridge|dac_bridge)")


def choose_mode(plans: list[Plan], folder: str, timeout: float | None) -> None:
    """Have ngspice read the deck, and give every analysis the mode in which that works.

    The listing also shows the models after expansion, so they are checked for safety here.
    """
    deck = plans[0].tasks[0].deck
    if deck.is_translated:
        return
    if all(card.word[0] in "rlckvi" and not _NEEDS_A_MODE.search(card.text) for card in deck.cards):
        return  # such cards mean the same in every mode
    try:
        listing = _listing_in_some_mode(deck, os.path.abspath(folder), timeout)
    except session.NgspiceMissing:
        return  # the exact solver and --expand may not need ngspice
    for line in listing.lines:
        if line.startswith(".model"):
            try:
                require_no_program(line)
            except InputError as error:
                raise InputError(f"{deck.path}: {error}") from None
    if any(map(_DIGITAL.match, listing.lines)):
        note("beside analog nodes, digital ones are not saved; a dac_bridge makes one a voltage")
    mode = deck.variables.get("ngbehavior")
    for task in (task for plan in plans for task in plan.tasks):
        task.deck.known_listing = listing
        if mode:
            task.deck.variables = task.deck.variables | {"ngbehavior": mode}


def _listing_in_some_mode(deck: Deck, folder: str, timeout: float | None) -> Listing:
    """List the deck as it is. If that fails, set its mode to the first one that works."""
    stated = deck.variables.get("ngbehavior")
    try:
        listing = deck.listing(folder, timeout)
    except session.NgspiceFailed as failure:
        error = located_failure(deck, failure)
    else:
        if stated:
            note(f"ngspice reads the deck with ngbehavior={stated}")
        return listing
    if stated:
        raise error
    for mode, simulator in _MODES.items():
        deck.variables = deck.variables | {"ngbehavior": mode}
        try:
            listing = deck.listing(folder, timeout)
        except session.NgspiceFailed:
            continue
        note(f"ngspice can read the deck only as {simulator} would, with ngbehavior={mode}")
        return listing
    raise error
