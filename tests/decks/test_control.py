"""Control blocks are followed, and nothing in a deck runs a command."""

import logging
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import chebyspice as cs

pytestmark = pytest.mark.usefixtures("ngspice")
DIVIDER = "t\n.param top=1k\nV1 in 0 dc 1 ac 1\nR1 in out {top}\nR2 out 0 1k\n"


def outputs(commands, cards=""):
    result = cs.run(f"{DIVIDER}{cards}\n.control\n{commands}\n.endc")
    return [abs(table["v(out)"][-1]) for table in result.analyses.values()]


@pytest.mark.parametrize(
    ("commands", "volts"),
    [
        ("op\nalter r2 3k\nop\nreset\nac lin 1 1 1", [0.5, 0.75, 0.5]),
        ("alter @r2[resistance] = 3k\ntran 1u 5u\nalter v1 dc=2\ntran 1u 5u", [0.75, 1.5]),
        ("alter @v1[pwl] = [ 0 0 5u 4 ]\ntran 1u 5u", [2]),
        ("alterparam top=3k\nop\nreset\nop", [0.5, 0.25]),
        ("foreach r 1k 3k\nalter R2 = $r\nop\nwrite r$r\ndestroy all\nend", [0.5, 0.75]),
        ("let r=1k\nwhile r le 3k\nalter r2 r\nop\nlet r=r+2k\nend", [0.5, 0.75]),
        ("if $?batchmode\nop\nelse\nalter r2 3k\nop\nend\nquit\nop", [0.5]),
        ("op\nif v(out) > 0.1\necho big\nend\nremcirc", [0.5]),
        ("foreach Rx 3k\nalter r2 $Rx\nop\nend", [0.75]),
        ("set units=degrees\nlet k=sin(30)\nalter v1=k\nop", [0.25]),
        ("option rshunt=1k\nop", [1 / 3]),
    ],
)
def test_commands_are_taken_in_order(commands, volts):
    assert outputs(commands) == pytest.approx(volts)


def test_run_takes_the_decks_own_analyses_at_the_temperature_that_was_set():
    cards = "R3 out 0 1k tc1=0.01\n.temp 27\n.op"
    assert outputs("run\nset temp=127\nrun", cards) == pytest.approx([1 / 3, 0.4])


@pytest.mark.parametrize("engine", ["builtin", "ngspice"])
@pytest.mark.filterwarnings("ignore:.*a TSTEP of")
def test_an_altered_resonator_is_retuned_from_its_new_value(engine):
    deck = "t\nI1 0 out sin(0 1m 1Meg)\nR1 out 0 1k\nL1 out 0 5u\nC1 out 0 25.330296n\n"
    deck += ".control\nalter l1 1u\ntran 1u 1m\nmeas tran peak max v(out) from=0.9m\n.endc"
    assert cs.run(deck, engine=engine).measurements[0].value == pytest.approx(1, abs=1e-3)


def test_alterparam_designs_a_filter_again():
    deck = "t\n.param fc=1Meg\nV1 s 0 ac 2\nRs s in 50\nRl out 0 50\n"
    deck += "X1 in 0 out chebyspice kind=lowpass family=butterworth n=3 f0={fc} q=inf\n"
    deck += ".control\nac lin 1 1Meg 1Meg\nalterparam fc=500k\nreset\nac lin 1 1Meg 1Meg\n.endc"
    gains = [abs(table["v(out)"][0]) ** -2 for table in cs.run(deck).analyses.values()]
    assert gains == pytest.approx([2, 65])


def test_skipped_commands_are_named_in_one_note(caplog):
    caplog.set_level(logging.INFO)
    outputs("op\nplot v(out)\nwrite a.raw\nplot v(in)\nset color0=white")
    assert caplog.messages == ["these commands are skipped: plot, write"]


@pytest.mark.parametrize(
    "command",
    [
        "alter r2 = sgauss(0)",
        "alter r2 = `echo 1`",
        "source other.cir",
        "pre_osdi model.osdi",
        "while v(out) < 1\nalter r2 2k\nend",
        "stop when time > 1u",
        "while 1\nalter r2 2k\nreset\nend",
    ],
)
def test_what_cannot_be_followed_is_refused_with_its_line(command):
    with pytest.raises(cs.InputError, match=r"line (8|9|10): .*(cannot be followed|does not end)"):
        outputs(f"{command}\nop")


@pytest.mark.filterwarnings("ignore::chebyspice.errors.ChebyspiceWarning")
@pytest.mark.parametrize("where", ["deck", "include", "section"])
@pytest.mark.parametrize(
    "lines",
    [
        ".control\nshell touch MARK\necho a > MARK\nwrite MARK\nwrdata MARK v(out)\n.endc",
        ".controls\npre_shell touch MARK\n.endc",
        ".control\nset a=`touch MARK`\noption b=`touch MARK`\nsave `touch MARK` all\n.endc",
        ".control\npre_set ngbehavior=ps;shell touch MARK\nop > MARK\n.endc",
        "*# shell touch MARK",
        "!# shell touch MARK",
        ".subckt unused a\nR# shell touch MARK\n.ends",
        ".title *ng_script\nshell touch MARK",
        ".options measoutfile=MARK rawfile=MARK addcontrol\n.meas dc a max v(out)\n.dc V1 0 1 1",
        'A1 [in] [] null null p\n.model p d_process(process_file="touch" process_params=["MARK"])',
    ],
)
def test_nothing_runs_a_command_or_writes_elsewhere(lines, where, deck, cli, tmp_path):
    lines = lines.replace("MARK", "mark")
    deck(lines, "more.inc")
    deck(f".lib one\n{lines}\n.endl", "more.lib")
    deck("shell touch mark\nset ngbehavior=`touch mark`\n", ".spiceinit")
    body = {"deck": lines, "include": ".inc more.inc", "section": ".lib more.lib one"}[where]
    deck(f"{DIVIDER}.op\n{body}\n", "deck.cir")
    before = set(os.listdir())
    assert cli("run deck.cir -o out").status in (0, 2)
    assert set(os.listdir()) - {"out"} == before
    assert not list(Path(tempfile.gettempdir()).glob("chebyspice-*/mark"))


@pytest.mark.filterwarnings("ignore:.*ngspice says")
def test_a_models_own_log_stays_out_of_the_decks_folder(deck):
    path = deck("t\nV1 d 0 1\nM1 d d 0 0 n w=1u l=1u\n.model n nmos level=14 toxe=1e-11\n.op")
    cs.run(path)
    assert os.listdir(path.parent) == ["deck.cir"]


def in_a_new_process(*arguments, **environment):
    command = [sys.executable, "-m", "chebyspice", *map(str, arguments)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_the_users_own_settings_do_not_reach_the_bench(deck):
    folder = str(deck("set interp\noption klu\noption rshunt=1\n", ".spiceinit").parent)
    line = "tran --n 3 --engine ngspice --tstop 5us --tstep 1us"
    theirs = in_a_new_process(*line.split(), HOME=folder, SPICE_USERINIT_DIR=folder)
    assert (theirs.returncode, theirs.stdout) == (0, in_a_new_process(*line.split()).stdout)


@pytest.mark.slow
def test_missing_code_models_are_named(deck, tmp_path):
    bare = {"SPICE_SCRIPTS": str(deck("* nothing\n", "scripts/spinit").parent)}
    poly = deck(DIVIDER + "E1 a 0 poly(1) out 0 0 1 1\n.op")
    for done in (in_a_new_process("doctor", **bare), in_a_new_process("run", poly, **bare)):
        assert (done.returncode, "the package ngspice, which" in done.stdout + done.stderr) == (
            1,
            True,
        )


def test_a_csparam_counts_only_in_its_own_branch():
    cards = ".if (top == 1k)\n.csparam low={3*top}\n.else\n.csparam low=1\n.endif"
    assert outputs("alter r2 low\nop", cards) == pytest.approx([0.75])
