import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from reference import MANUAL

import chebyspice as cs
from chebyspice.cli.main import COMMANDS
from chebyspice.support.files import replacing

COMMAND = [sys.executable, "-m", "chebyspice"]
MANUAL_FLAGS = "--n 5 --f0 1MHz --bw 400k --ripple 1dB"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("emit --n 0", "1 to 100"),
        ("emit --n 101", "1 to 100"),
        ("emit --n 2.5", "whole number"),
        ("emit --n 4", "--unequal"),
        ("emit --n 3 --n 5", "twice"),
        ("emit --f0 0", "above zero"),
        ("emit --f0 -1MHz", "above zero"),
        ("emit --f0 nan", "not a usable number"),
        ("emit --f0 1e300", "out of range"),
        ("emit --f0 1m", "ambiguous"),
        ("emit --bw 1,000", "ambiguous"),
        ("emit --bw 0%", "above zero"),
        ("emit --q 0", "inf"),
        ("emit --loss -1", "out of range"),
        ("emit --band 2M 1M", "lower one first"),
        ("emit --band 1M 2M --f0 1M", "not both"),
        ("emit --kind lowpass --bw 1k", "no --bw"),
        ("emit --kind lowpass --q 50", "--ql"),
        ("emit --kind notch", "bandstop"),
        ("emit --q 100 --ql 100", "replace --q"),
        ("emit --family butterworth --ripple 1", "no ripple"),
        ("emit --ripple 4 --edge 3db", "--edge ripple"),
        ("emit --n 5 --stopband 2M --atten 40", "only one"),
        ("emit --stopband 2M", "--atten"),
        ("emit --stopband 1.1M --atten 40", "in the passband"),
        ("emit --stopband 1.22M --atten 200", "no order"),
        ("emit --name 'a b'", "not a SPICE name"),
        ("emit --name 'a\n.end'", "not a SPICE name"),
        ("emit --name GND", "reserves"),
        ("emit --prewarp 1us", "Nyquist"),
        ("emit --prewarp 1ns --bench ac", "wrong in AC"),
        ("emit --frobnicate", "--help"),
        ("emitt", "invalid choice"),
        ("ac --points 1e9", "1,000,000"),
        ("ac --sweep 2M 1M", "lower one first"),
        ("ac -o ac.xlsx", ".csv"),
        ("ac -o missing/ac.csv", "folder"),
        ("ac --plot ac.bmp", ".png"),
        ("tran --tstop 1 --tstep 1ps", "10,000,001"),
        ("tran --tstop 1us --tstep 1ms", "longer than"),
        ("tran --tol 0", "out of range"),
        ("tran --sine 1M --step", "not allowed with"),
        ("tran --engine ngspice --method exact", "built-in"),
        ("tran --engine ngspice --tstop 1000", "past the limit"),
        ("tran --chirp 1M 1T 10 --tstop 10", "past the limit"),
        ("tran --kind lowpass --step --envelope", "carrier"),
        ("tran --input nothing.csv", "cannot read"),
        ("tran --input a.csv -o a.csv", "overwritten"),
        ("tran --rate 1k", "--input"),
    ],
)
def test_bad_input_gets_one_line(refusal, line, words):
    assert words in refusal(line)
    assert not os.listdir()


def test_defaults_are_named_on_stderr(cli):
    assert cli("emit --n 5").err == "chebyspice: using the default --f0 1 MHz and --bw 40%\n"
    assert cli("emit --kind lowpass").err == "chebyspice: using the default --f0 1 MHz\n"
    assert cli(f"emit {MANUAL_FLAGS}") == (0, cs.emit(cs.design(**MANUAL)), "")


def test_design(cli):
    text = cli("design --band 1GHz 2GHz --n 3 --family butterworth --q inf").out
    assert "1.41421 GHz" in text
    assert "C1 3.1831 pF" in text  # 1 / (2 pi 1e9 50)
    summary = json.loads(cli("design --band 1G 2G --n 3 --family butterworth --q inf --json").out)
    assert summary["edges_3db_hz"] == pytest.approx([1e9, 2e9])
    assert summary["group_delay_s"] == pytest.approx(2 / (np.pi * 1e9))
    assert cs.design(**summary["spec"]).parts[1].value == summary["parts"][1]["value"]


@pytest.mark.parametrize("kind", ["lowpass", "highpass", "bandstop"])
def test_design_finds_the_half_power_edges_of_every_kind(cli, kind):
    summary = json.loads(cli(f"design --kind {kind} --n 5 --edge 3db --q inf --json").out)
    assert summary["edges_3db_hz"] == pytest.approx(summary["band_edges_hz"], rel=1e-6)


def test_ac_columns_keep_every_digit(cli):
    text = cli(f"ac {MANUAL_FLAGS} --sweep 10k 100M --points 5 --log").out
    assert text.startswith("frequency_hz,s21_db,s21_deg,s11_db,s11_deg,group_delay_s\n")
    table = np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)
    assert table[:, 0] == pytest.approx([1e4, 1e5, 1e6, 1e7, 1e8])
    assert np.array_equal(table[:, 1], cs.ac(cs.design(**MANUAL), table[:, 0]).s21_db)


def test_tran_columns_and_its_one_line(cli, ngspice):
    status, out, err = cli(f"tran {MANUAL_FLAGS} --amplitude 2 --tstop 40µs --tstep 10ns")
    assert (status, out.partition("\n")[0]) == (0, "time_s,v_source,v_out")
    assert err.startswith("chebyspice: engine: ngspice")
    assert err.count("\n") == 1
    table = np.loadtxt(io.StringIO(out), delimiter=",", skiprows=1)
    assert table[-100:].max(axis=0) == pytest.approx([40e-6, 2, 1], rel=5e-3)
    assert cli("tran --envelope").out.startswith("time_s,v_source,v_out,amplitude_v,phase_deg\n")


@pytest.mark.parametrize(
    "line",
    [
        "ac --kind bandstop --q inf",
        "ac --n 99 --bw 0.001% --q inf",
        "ac --kind highpass --points 1",
        "tran --n 5 --bw 0.001% --q inf --tones 1M 1.000002M --envelope",
        "tran --n 5 --bw 0.001% --q inf --step",
        "tran --kind lowpass --chirp 0.1M 2M 20us --engine builtin",
    ],
)
def test_plots(cli, line):
    status, _, err = cli(f"{line} --plot plot.svg -o data.npz")
    assert (status, "warning" in err) == (0, False)
    assert ("Frequency" if line.startswith("ac") else "Time (") in Path("plot.svg").read_text()


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "old.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "old.csv") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("old.csv", "old")]


def test_a_closed_pipe_is_quiet():
    line = [*COMMAND, "ac", *MANUAL_FLAGS.split(), "--points", "1e5"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


def test_a_long_run_shows_progress_on_a_terminal(ngspice):
    import pty

    terminal, device = pty.openpty()
    line = [*COMMAND, "tran", "--engine", "ngspice", "--tstop", "20ms", "--tstep", "1.1us"]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=device) as process:
        os.close(device)
        shown = b""
        while b"%|" not in shown:
            shown += os.read(terminal, 1000)
        process.kill()
    os.close(terminal)
    assert b"left" in shown


def test_doctor(cli, ngspice, monkeypatch):
    assert cli("doctor").status == 0
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", "/nowhere")
    status, out, _ = cli("doctor")
    assert status == 1
    assert "unset NGSPICE_LIBRARY_PATH" in out


def test_a_missing_library_gets_a_line_and_doctor_still_runs():
    code = "import sys; sys.modules['numpy'] = None; from chebyspice.cli.main import main; "
    done = subprocess.run(
        [sys.executable, "-c", code + "main(['ac']); main(['doctor'])"],
        capture_output=True,
        text=True,
    )
    assert done.stderr.endswith("numpy is missing; chebyspice doctor says how to get it\n")
    assert "MISSING" in done.stdout


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help(cli, capsys, command):
    with pytest.raises(SystemExit, match="0"):
        cli(f"{command} --help")
    assert capsys.readouterr().out.startswith(f"usage: chebyspice {command}")
