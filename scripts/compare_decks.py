"""Hold `run` against `ngspice -b` on every deck in a folder.

    python scripts/compare_decks.py FOLDER [SECONDS]

A deck counts if plain ngspice finishes an analysis of it within SECONDS (default 3). ngspice obeys
every command in a deck, so give it only decks that you trust; it works on a copy of the folder.
The status is 1 if a deck differs without a word, hangs, or gives a traceback.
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
BUDGET, SWEEP_TOL, TRANSIENT_TOL = 8, 1e-4, 2e-2
PLOTS = {"Transient": "tran", "AC": "ac", "DC": "dc", "Operating": "op", "Transfer": "tf"}
PLOTS |= {"Noise": "noise", "SP": "sp"}
ANALYSIS = re.compile(r"\s*(run|op|dc|ac|tran|noise|tf|sp)\b(?! *=)", re.I)
# The shell is for viewers; the others need a screen.
SILENCED = re.compile(r"\s*(shell|gnuplot|plot|iplot|hardcopy)\b", re.I)


def read_raw(path):
    """Each plot of a binary raw file, as its name and its vectors."""
    data = path.read_bytes() if path.exists() else b""
    while b"Binary:\n" in data:
        head, _, data = data.partition(b"Binary:\n")
        text = head.decode("latin-1")
        names = re.findall(r"^\t\d+\t(\S+)", text, re.M)
        points = int(re.search(r"No. Points: *(\d+)", text)[1])
        sort = np.dtype(complex if "Flags: complex" in text else float)
        size = points * len(names) * sort.itemsize
        if not size or size > len(data):
            return
        table, data = np.frombuffer(data[:size], sort).reshape(points, -1).copy(), data[size:]
        if names[0] == "frequency":
            table[:, 0] = table[:, 0].real  # ngspice leaves rubbish in the imaginary part
        yield re.search(r"Plotname: (\S+)", text)[1], dict(zip(map(str.lower, names), table.T))


def in_plain_ngspice(deck, seconds, finer=0):
    """Its results by analysis, in order. The deck gains only commands that write them."""
    raw, copy = (deck.with_name(f"{deck.name}.reference{end}") for end in (".raw", ""))
    raw.unlink(missing_ok=True)
    lines, in_control, has_run = deck.read_text(errors="surrogateescape").split("\n"), False, False
    save = ["set filetype=binary", "set appendwrite"]
    # A noise sweep leaves its totals in front, unless it has only one frequency.
    write = {
        "noise": [
            "if length(onoise_total) > 0",
            "setplot previous",
            f"write {raw}",
            "setplot next",
            "else",
            f"write {raw}",
            "end",
        ]
    }
    kept = [*lines[:1], *([".options reltol=1e-5 trtol=1"] if finer else [])]
    for line in lines[1:]:
        word = line.strip().lower()
        in_control = word.startswith(".control") or (in_control and not word.startswith(".endc"))
        if finer and word.startswith(("tran ", ".tran ")):
            line = with_shorter_step(line, finer)
        kept.append("*" if in_control and SILENCED.match(line) else line)
        if in_control and (found := ANALYSIS.match(line)):
            has_run = True
            kept += [*save, *write.get(found[1].lower(), [f"write {raw}"])]
    copy.write_text("\n".join(kept) + "\n", errors="surrogateescape")
    command = ["ngspice", "-b", *([] if has_run else ["-r", raw]), copy.name]
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    try:
        subprocess.run(command, cwd=deck.parent, timeout=seconds, **quiet)
    except subprocess.TimeoutExpired:
        return {}
    found, counts = {}, Counter()
    for plot, vectors in read_raw(raw):
        if kind := PLOTS.get(plot):
            counts[kind] += 1
            found[kind if counts[kind] == 1 else f"{kind}-{counts[kind]}"] = vectors
    raw.unlink(missing_ok=True)
    return found


def with_shorter_step(line, times):
    words = re.split(r"[;$]", line)[0].split()
    numbers = [word for word in words[1:] if word.lower() != "uic"]
    # Whatever its suffix, 5n becomes 0.5n.
    longest = re.fullmatch(r"([\d.]+)(\S*)", numbers[3 if len(numbers) > 3 else 0])
    if not longest:
        return line
    limit = f"{float(longest[1]) / times:.12f}{longest[2]}"
    return " ".join([words[0], *[*numbers, "0"][:3], limit, *words[1 + len(numbers) :]])


def ours_of(folder, name):
    if (folder / f"{name}.raw").exists():
        return next(read_raw(folder / f"{name}.raw"))[1]
    if not (folder / f"{name}.csv").exists():
        return {}
    rows = [row.rsplit(",", 1) for row in (folder / f"{name}.csv").read_text().splitlines()[1:]]
    return {key.strip("'\""): np.array([float(value)]) for key, value in rows}


def plain_name(name):
    """The same for v(a) and a, and for i(v1) and v1#branch."""
    name = re.sub(r"^v\((.*)\)$", r"\1", name)
    return re.sub(r"^i\((@.*)\)$", r"\1", re.sub(r"^(.*)#branch$", r"i(\1)", name))


def differences(folder, reference, warned_of):
    """Each shared signal's largest difference, over what is allowed."""
    for analysis, theirs in reference.items():
        ours = ours_of(folder, analysis)
        voltages = [abs(v).max() for n, v in theirs.items() if n.startswith("v(")]
        named = {plain_name(name): values for name, values in theirs.items()}
        shared = [n for n in ours if plain_name(n) in named and n != "time"]
        if not shared:
            yield f"{analysis} is missing", np.inf
        for name in shared:
            true, got, tol = named[plain_name(name)], ours[name], SWEEP_TOL
            size = abs(true).max() + (1e-6 * max(voltages, default=0) if name[0] == "v" else 1e-9)
            if analysis.startswith("tran"):
                if name[0] != "v" or f"{name} " in warned_of:
                    continue
                # With uic ngspice has no point at zero.
                covered = ours["time"] >= theirs["time"][0]
                true = np.interp(ours["time"][covered], theirs["time"], true)
                got, tol = got[covered], TRANSIENT_TOL
            finite = np.isfinite(true)
            if len(true) != len(got):
                yield f"{analysis} {name} in length", np.inf
            elif finite.any() and size > 0:
                yield f"{analysis} {name}", abs(got - true)[finite].max() / size / tol


def verdict(deck, seconds):
    reference = in_plain_ngspice(deck, seconds)
    if not reference:
        return "not counted", ""
    folder = deck.with_name(f"{deck.name}.ours")
    command = [sys.executable, "-m", "chebyspice", "run", deck, "-o", folder, "--budget", BUDGET]
    try:
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120)
    except subprocess.TimeoutExpired:
        return "HANGS", ""
    said = done.stderr.replace(f"{deck.parent}{os.sep}", "").splitlines() or [""]
    if "Traceback" in done.stderr or "internal error" in done.stderr:
        return "TRACEBACK", said[-1]
    if done.returncode:
        return "refused" if done.returncode == 2 else "fails", said[-1]
    if "no analog node" in done.stderr:
        return "runs, with only digital nodes, which a raw file lacks", ""
    others = " ".join(line for line in said if "other signals" in line)

    def worst(results):
        return max(differences(folder, results, others), key=lambda each: each[1], default=("", 0))

    where, excess = worst(reference)
    if excess <= 1:
        return "agrees", ""
    doubts = [
        line
        for line in said
        if re.search("error in|stays flat|noise differs|warning.*is left out", line)
    ]
    if doubts:
        return "differs, and says why", doubts[0]
    # ngspice's own step is often the coarser of the two.
    for times in (10, 1000) if where.startswith("tran") else ():
        finer = in_plain_ngspice(deck, 10 * seconds, times)
        if finer and worst(finer)[1] <= 1:
            return "agrees with a finer run", ""
    return "DIFFERS SILENTLY", f"{where}: {excess:.2g} times the limit"


def verdict_on_a_copy(root, deck, seconds):
    """Of its part of the folder, since one deck may write what another reads."""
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
    left_out = counts.pop("not counted", 0)
    print(f"{counts.total()} decks, and {left_out} that plain ngspice did not finish:")
    for word, count in counts.most_common():
        print(f"{count:6} {word}")
    return 1 if any(word.isupper() for word in counts) else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
