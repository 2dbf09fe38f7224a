"""Record what a release promises, for tests/released/test_promises.py.

    python scripts/record_release.py CHECKOUT

CHECKOUT is a folder that holds the release's files. A record, once made, is never made again.
"""

import json
import os
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

RELEASED = Path(__file__).resolve().parent.parent / "tests" / "released"


def record(checkout):
    sys.path[:0] = [str(checkout), str(RELEASED)]
    import observations as seen

    import chebyspice as cs

    if not Path(cs.__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} holds no chebyspice")
    folder = RELEASED / cs.__version__
    folder.mkdir(exist_ok=True)
    for deck in (checkout / "examples").iterdir():
        if deck.suffix in (".cir", ".net"):
            shutil.copy(deck, folder)
    for name in [*seen.LADDERS, "edited"]:
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(seen.ladder_to_pickle(name)))
    decks = sorted(path for path in folder.iterdir() if path.suffix in (".cir", ".net"))

    seen.write_inputs()
    sections = {
        "exports": seen.exports(),
        "flags": seen.flags(),
        "results": seen.results(),
        "outputs": {line: seen.output_of(line) for line in seen.COMMAND_LINES},
        "shapes": {line: seen.output_of(line) for line in seen.SHAPE_ONLY_LINES},
        "reproduce": {flags: seen.emitted(flags) for flags in seen.EMIT_FLAGS},
        "pickles": {path.name: seen.unpickled(path) for path in sorted(folder.glob("*.pickle"))},
        "decks": {path.name: seen.deck_results(path) for path in decks},
    }
    for name, section in sections.items():
        entries = [f"{json.dumps(key)}: {json.dumps(section[key])}" for key in sorted(section)]
        text = "{\n" + ",\n".join(entries) + "\n}\n"
        (folder / f"{name}.json").write_text(text.replace(f"{folder}{os.sep}", ""))


if __name__ == "__main__":
    release = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        record(release)
