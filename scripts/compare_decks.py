"""Compare `run` with `ngspice -b`, or with LTspice's saved results, on every deck in a folder.

    python scripts/compare_decks.py FOLDER [SECONDS] [--budget T] [--jobs N] [--only TEXT]

A netlist is compared with LTspice if NAME.raw, NAME.op.raw or NAME.log beside it holds a result
of LTspice. The tolerances for that are in ltspice_differences.py.

Another deck counts if plain ngspice finishes an analysis of it within SECONDS (default 3). ngspice
obeys every command in a deck, so give it only decks that you trust. It works on a copy of them.
A transient that differs is run again in ngspice with much shorter steps, to see who is right.
The exit status is 1 if a deck differs without a warning, hangs, or gives a traceback.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from deck_runs import BUDGET, our_vectors, plain_name, read_raw, run_deck
from ltspice_comparison import verdict_against_ltspice
from ltspice_results import results_beside

SUFFIXES = (".cir", ".sp", ".net", ".deck", ".ckt", ".spice")
MAX_REPORT_LENGTH = 900  # characters for one deck
# The differences that are allowed, as fractions of a signal's peak.
SWEEP_TOL = 1e-4
TRANSIENT_TOL = 2e-2
# A finer run has a step that is this many times shorter, and this many times more time.
FINER = (4, 16, 64, 256, 1024)
FINER_TIME = 10
# Our name for each analysis, under the first word of its name in a raw file.
PLOTS = {"Transient": "tran", "AC": "ac", "DC": "dc", "Operating": "op", "Transfer": "tf"}
PLOTS |= {"Noise": "noise", "SP": "sp"}
# A control command that runs an analysis, and is not an assignment to a variable of that name.
ANALYSIS = re.compile(r"\s*(run|op|dc|ac|tran|noise|tf|sp)\b(?! *=)", re.I)
# These commands are removed. Decks use the shell to start viewers, and the others need a screen.
SILENCED = re.compile(r"\s*(shell|gnuplot|plot|iplot|hardcopy)\b", re.I)
# A message of ours that explains why a result may differ.
EXPLANATION = re.compile("error in|point is unstable|noise differs|warning.*is left out")


def in_plain_ngspice(deck, seconds, finer=0, is_tight=False):
    """Run a deck in ngspice, and return its vectors under the name of each analysis.

    With ``finer``, the transients have a step that many times shorter. With ``is_tight``, they also
    have tighter tolerances.
    """
    copy = deck.with_name(f"{deck.name}.reference")
    raw = deck.with_name(f"{copy.name}.raw")
    raw.unlink(missing_ok=True)
    text, writes_raw = with_write_commands(deck.read_text(errors="surrogateescape"), raw, finer)
    if is_tight:
        text = text.replace("\n", "\n.options reltol=1e-5 trtol=1\n", 1)
    copy.write_text(text, errors="surrogateescape")
    command = ["ngspice", "-b", *([] if writes_raw else ["-r", raw]), copy.name]
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    try:
        subprocess.run(command, cwd=deck.parent, timeout=seconds, **quiet)
    except subprocess.TimeoutExpired:
        return {}
    found = {}
    counts = Counter()
    for plot, vectors in read_raw(raw):
        if kind := PLOTS.get(plot):
            counts[kind] += 1
            found[kind if counts[kind] == 1 else f"{kind}-{counts[kind]}"] = vectors
    raw.unlink(missing_ok=True)
    return found


def with_write_commands(text, raw, finer):
    """Add commands that write the result of each analysis in a control block to the raw file.

    Return the new text, and whether there was any such analysis.
    """
    settings = ["set filetype=binary", "set appendwrite"]
    write = f"write {raw}"
    # After a noise sweep of several frequencies, the current plot holds only the totals.
    write_noise = ["if length(onoise_total) > 0", "setplot previous", write, "setplot next"]
    write_noise += ["else", write, "end"]
    title, *lines = text.split("\n")
    kept = [title]
    in_control = writes_raw = False
    for line in lines:
        word = line.strip().lower()
        in_control = word.startswith(".control") or (in_control and not word.startswith(".endc"))
        if finer and word.startswith(("tran ", ".tran ")):
            line = with_shorter_step(line, finer)
        kept.append("*" if in_control and SILENCED.match(line) else line)
        if in_control and (found := ANALYSIS.match(line)):
            writes_raw = True
            kept += [*settings, *(write_noise if found[1].lower() == "noise" else [write])]
    return "\n".join(kept) + "\n", writes_raw


def with_shorter_step(line, times):
    """Return a tran line whose TMAX is this many times shorter than its TMAX or its TSTEP."""
    words = re.split(r"[;$]", line)[0].split()
    numbers = [word for word in words[1:] if word.lower() != "uic"]
    if len(numbers) < 2:
        return line
    # Only the digits are divided, so that the suffix need not be understood: 5n becomes 0.5n.
    longest = re.fullmatch(r"([\d.]+)(\S*)", numbers[3 if len(numbers) > 3 else 0])
    if not longest:
        return line
    limit = f"{float(longest[1]) / times:.12f}{longest[2]}"
    return " ".join([words[0], *[*numbers, "0"][:3], limit, *words[1 + len(numbers) :]])


def differences(results, reference, error_warnings=""):
    """Yield each signal that both results have, with its difference divided by the allowed one.

    A signal of a transient is skipped if the text ``error_warnings`` names it.
    """
    for analysis, theirs in reference.items():
        ours = results.get(analysis, {})
        voltages = [abs(v).max() for n, v in theirs.items() if n.startswith("v(")]
        named = {plain_name(name): values for name, values in theirs.items()}
        shared = [n for n in ours if plain_name(n) in named and n != "time"]
        if not shared:
            yield f"{analysis} is missing", np.inf
        for name in shared:
            true, got = named[plain_name(name)], ours[name]
            tol = SWEEP_TOL
            size = abs(true).max() + (1e-6 * max(voltages, default=0) if name[0] == "v" else 1e-9)
            if analysis.startswith("tran"):
                if name[0] != "v" or f"{name} " in error_warnings:
                    continue
                # With uic ngspice has no point at zero.
                covered = ours["time"] >= theirs["time"][0]
                covered &= ~is_at_a_jump(ours["time"], theirs["time"], true)
                true = np.interp(ours["time"][covered], theirs["time"], true)
                got = got[covered]
                tol = TRANSIENT_TOL
            finite = np.isfinite(true)
            if len(true) != len(got):
                yield f"{analysis} {name} in length", np.inf
            elif finite.any() and size > 0:
                yield f"{analysis} {name}", abs(got - true)[finite].max() / size / tol


def is_at_a_jump(wanted, time, values):
    """Return which times fall on one step between two flat ones, where either value is right."""
    change = np.pad(abs(np.diff(values)), 2)
    is_jump = change[1:-1] > 1e6 * np.maximum(change[:-2], change[2:])
    sides = (np.searchsorted(time, wanted * (1 + slack)) for slack in (-1e-12, 1e-12))
    return np.any([is_jump[index] for index in sides], axis=0)


def verdict(deck, seconds, budget=BUDGET):
    """Compare the two results for one deck. Return the verdict, and a detail that explains it."""
    if ltspice := results_beside(deck):
        return verdict_against_ltspice(deck, ltspice, budget)
    reference = in_plain_ngspice(deck, seconds)
    if not reference:
        return "not counted", ""
    folder = deck.with_name(f"{deck.name}.ours")
    failure, messages = run_deck(deck, folder, budget)
    if failure:
        return failure, messages[-1]
    if any("no analog node" in line for line in messages):
        return "runs, with only digital nodes, which a raw file lacks", ""
    others = " ".join(line for line in messages if "other signals" in line)

    ours = {analysis: our_vectors(folder, analysis) for analysis in reference}

    def worst(results, reference):
        found = differences(results, reference, others)
        return max(found, key=lambda each: each[1], default=("", 0))

    where, excess = worst(ours, reference)
    if excess <= 1:
        return "agrees", ""
    explanation = next(filter(EXPLANATION.search, messages), "")
    if "noise differs" in explanation:
        return "has random noise, and says so", ""
    if not where.startswith("tran") or "missing" in where:
        return "differs, and says why" if explanation else "DIFFERS SILENTLY", explanation or where

    # ngspice's own step is often coarser than ours, so its result may be the wrong one.
    earlier = at_our_times(reference, ours)
    is_tight, is_settled = True, False
    for times in FINER:
        finer = in_plain_ngspice(deck, FINER_TIME * seconds, times, is_tight)
        if not is_complete(finer, reference) and is_tight:
            is_tight = False
            finer = in_plain_ngspice(deck, FINER_TIME * seconds, times)
        if not is_complete(finer, reference):
            break
        mine, change = worst(ours, finer)[1], worst(earlier, finer)[1]
        if mine <= 1:
            return "agrees with a finer run", explanation
        # Two runs can agree by chance, so only the two finest ones decide.
        plain = worst(at_our_times(reference, ours), finer)[1]
        sizes = f"ours is off by {mine * TRANSIENT_TOL:.2g}, plain by {plain * TRANSIENT_TOL:.2g}"
        is_settled = change <= 0.5 and times > FINER[0]
        earlier = at_our_times(finer, ours)
    if is_settled:
        word = "is wrong, and says so" if explanation else "IS WRONG SILENTLY"
        return word, f"{sizes}; {explanation}"
    word = "differs, and says why; no finer run settles" if explanation else "DIFFERS SILENTLY"
    return word, f"{where}: {excess * TRANSIENT_TOL:.2g}; {explanation}"


def is_complete(results, reference):
    """Return whether a run has every transient of the reference, each up to its end."""
    return all(
        name in results and results[name]["time"][-1] >= 0.999 * vectors["time"][-1]
        for name, vectors in reference.items()
        if name.startswith("tran")
    )


def at_our_times(results, ours):
    """Return a result of ngspice with its transients at the output times of `run`."""
    moved = dict(results)
    for name, vectors in results.items():
        if name.startswith("tran") and ours.get(name):
            time = ours[name]["time"]
            moved[name] = {key: np.interp(time, vectors["time"], v) for key, v in vectors.items()}
    return moved


def verdict_on_a_copy(root, deck, seconds, budget=BUDGET):
    """Compare in a copy of the deck's subfolder, because one deck may write what another reads."""
    path = deck.relative_to(root)
    part = path.parts[0] if len(path.parts) > 1 else "."
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(root / part, Path(scratch) / part, dirs_exist_ok=True)
        return verdict(Path(scratch) / path, seconds, budget)


def main(source, seconds=3, budget=BUDGET, jobs=None, only=""):
    with ThreadPoolExecutor(jobs or os.cpu_count()) as pool:
        root = Path(source)
        decks = sorted(path for path in root.rglob("*") if path.suffix.lower() in SUFFIXES)
        decks = [deck for deck in decks if only in str(deck.relative_to(root))]
        verdicts = pool.map(lambda deck: verdict_on_a_copy(root, deck, seconds, budget), decks)
        counts = Counter()
        for deck, (word, why) in zip(decks, verdicts):
            counts[word] += 1
            print(f"{deck.relative_to(root)}: {word} {why}"[:MAX_REPORT_LENGTH], flush=True)
    not_counted = counts.pop("not counted", 0)
    print(f"{counts.total()} decks, and {not_counted} that plain ngspice did not finish:")
    for word, count in counts.most_common():
        print(f"{count:6} {word}")
    # The verdicts that count as failures are in capitals.
    return 1 if any(word.isupper() for word in counts) else 0


def parsed_arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("source", metavar="FOLDER")
    parser.add_argument("seconds", metavar="SECONDS", nargs="?", type=float, default=3)
    parser.add_argument("--budget", type=float, default=BUDGET, help="the --budget of `run`")
    parser.add_argument("--jobs", type=int, help="how many decks run at the same time")
    parser.add_argument("--only", default="", help="take only the decks with this in their path")
    return parser.parse_args()


if __name__ == "__main__":
    sys.exit(main(**vars(parsed_arguments())))
