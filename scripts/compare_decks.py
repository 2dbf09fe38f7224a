"""Compare `run` with `ngspice -b` on every deck in a folder.

    python scripts/compare_decks.py FOLDER [SECONDS]

A deck counts if plain ngspice finishes an analysis of it within SECONDS (default 3). ngspice obeys
every command in a deck, so give it only decks that you trust. It works on a copy of the folder.
A transient that differs is run again in ngspice with much shorter steps, to see who is right.
The exit status is 1 if a deck differs without a warning, hangs, or gives a traceback.
"""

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

SUFFIXES = (".cir", ".sp", ".net", ".deck", ".ckt", ".spice")
BUDGET = 8  # seconds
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


def read_raw(path):
    """Yield the name and the vectors of each plot in a binary raw file."""
    data = path.read_bytes() if path.exists() else b""
    while b"Binary:\n" in data:
        head, _, data = data.partition(b"Binary:\n")
        text = head.decode("latin-1")
        names = re.findall(r"^\t\d+\t(\S+)", text, re.M)
        points = int(re.search(r"No. Points: *(\d+)", text)[1])
        dtype = np.dtype(complex if "Flags: complex" in text else float)
        size = points * len(names) * dtype.itemsize
        if not size or size > len(data):
            return
        table, data = np.frombuffer(data[:size], dtype).reshape(points, -1).copy(), data[size:]
        if names[0] == "frequency":
            table[:, 0] = table[:, 0].real  # ngspice does not initialise the imaginary part
        yield re.search(r"Plotname: (\S+)", text)[1], dict(zip(map(str.lower, names), table.T))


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


def our_vectors(folder, name):
    """Return the vectors that `run` wrote for one analysis, or nothing if it wrote none."""
    if (folder / f"{name}.raw").exists():
        return next(read_raw(folder / f"{name}.raw"))[1]
    if not (folder / f"{name}.csv").exists():
        return {}
    rows = [row.rsplit(",", 1) for row in (folder / f"{name}.csv").read_text().splitlines()[1:]]
    return {key.strip("'\""): np.array([float(value)]) for key, value in rows}


def plain_name(name):
    """Return one common name for v(a) and a, and likewise for i(v1) and v1#branch."""
    name = re.sub(r"^v\((.*)\)$", r"\1", name)
    return re.sub(r"^i\((@.*)\)$", r"\1", re.sub(r"^(.*)#branch$", r"i(\1)", name))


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


def verdict(deck, seconds):
    """Compare the two results for one deck. Return the verdict, and a detail that explains it."""
    reference = in_plain_ngspice(deck, seconds)
    if not reference:
        return "not counted", ""
    folder = deck.with_name(f"{deck.name}.ours")
    command = [sys.executable, "-m", "chebyspice", "run", deck, "-o", folder, "--budget", BUDGET]
    try:
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120)
    except subprocess.TimeoutExpired:
        return "HANGS", ""
    messages = done.stderr.replace(f"{deck.parent}{os.sep}", "").splitlines() or [""]
    if "Traceback" in done.stderr or "internal error" in done.stderr:
        return "TRACEBACK", messages[-1]
    if done.returncode:
        return "refused" if done.returncode == 2 else "fails", messages[-1]
    if "no analog node" in done.stderr:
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


def verdict_on_a_copy(root, deck, seconds):
    """Compare in a copy of the deck's subfolder, because one deck may write what another reads."""
    path = deck.relative_to(root)
    part = path.parts[0] if len(path.parts) > 1 else "."
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(root / part, Path(scratch) / part, dirs_exist_ok=True)
        return verdict(Path(scratch) / path, seconds)


def main(source, seconds=3):
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        root = Path(source)
        decks = sorted(path for path in root.rglob("*") if path.suffix.lower() in SUFFIXES)
        verdicts = pool.map(lambda deck: verdict_on_a_copy(root, deck, float(seconds)), decks)
        counts = Counter()
        for deck, (word, why) in zip(decks, verdicts):
            counts[word] += 1
            print(f"{deck.relative_to(root)}: {word} {why}"[:330], flush=True)
    not_counted = counts.pop("not counted", 0)
    print(f"{counts.total()} decks, and {not_counted} that plain ngspice did not finish:")
    for word, count in counts.most_common():
        print(f"{count:6} {word}")
    # The verdicts that count as failures are in capitals.
    return 1 if any(word.isupper() for word in counts) else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
