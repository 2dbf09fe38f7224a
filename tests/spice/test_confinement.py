"""The two guards against a deck that writes elsewhere: the kernel and the word list, each alone."""

import os
import subprocess
import sys
import time

import pytest

from chebyspice.netlists.syntax.lines import logical_lines
from chebyspice.netlists.syntax.sanitise import sanitised
from chebyspice.spice import session
from chebyspice.spice.job import Job

pytestmark = pytest.mark.usefixtures("ngspice")
NUMERICAL_DIODE = """a numerical diode that saves its state
V1 a 0 0.5
D1 a 0 pn area=1 save=1
.model pn numd level=1
+ x.mesh loc=0.0 n=1
+ x.mesh loc=1.0 n=21
+ domain num=1 material=1
+ material num=1 silicon
+ doping unif p.type conc=1e16 x.l=0 x.h=0.5
+ doping unif n.type conc=1e16 x.l=0.5 x.h=1
+ {}
.op
.end
"""
DIVIDER = "divider\nV1 a 0 1\nR1 a b 1\nR2 b 0 1\n.op\n.end\n"
# This stands in for a kernel that has no Landlock, by asking for a system call that does not exist.
NO_LANDLOCK = "import chebyspice.spice.confinement as c; c._CREATE_RULESET = -1; from chebyspice"


@pytest.fixture
def marker(tmp_path_factory):
    """An empty folder outside the worker's. ngspice may put its path in lower case."""
    folder = tmp_path_factory.mktemp("marker")
    if str(folder) != str(folder).lower():
        pytest.skip("the temporary folder has capital letters")
    return folder


@pytest.fixture
def landlock():
    is_active, detail = session.confinement()
    if not is_active:
        # A mistake in our own calls must not pass for a kernel without Landlock.
        assert "Invalid argument" not in detail
        pytest.skip(detail)


@pytest.fixture
def no_landlock(monkeypatch):
    session.stop_idle_workers()
    monkeypatch.setattr(session, "_BOOT", session._BOOT.replace("from chebyspice", NO_LANDLOCK))
    yield
    session.stop_idle_workers()


@pytest.mark.parametrize(
    "card",
    [
        "output rootfile={}/m psi",
        "output root={}/m psi",
        "OU RO = {}/m psi",
        "out psi rootf {}/m",
        'output psi,roo="{}/m"',
        "output psi\n+ + root={}/m",
    ],
)
def test_the_word_list_alone_stops_each_spelling(card, no_landlock, marker, deck, cli):
    text = NUMERICAL_DIODE.format(card.format(marker))
    status, _, messages = cli(f"run '{deck(text)}'")
    assert (status, list(marker.iterdir())) == (0, [])
    assert "is about ngspice's own files" in messages
    # ngspice does take this spelling, when it gets the deck as it was written.
    session.run(Job(text.replace("+ + ", "++ ")))
    assert list(marker.iterdir())


def test_the_word_list_leaves_other_uses_of_those_letters():
    text = NUMERICAL_DIODE.format("doping ascii infile=/root/profile\n+ options ic.file=/ro/state")
    cards = logical_lines(text.replace(".op", ".model amplifier gain\n+ ro=5\n.op"), "deck").cards
    assert sanitised(cards, "/decks") == cards


def test_the_kernel_alone_stops_a_model_from_writing(landlock, marker):
    outcome = session.run(Job(NUMERICAL_DIODE.format(f"output root={marker}/m psi")))
    assert outcome.plots[0].vectors["a"] == pytest.approx(0.5)
    assert list(marker.iterdir()) == []


def test_the_kernel_alone_stops_a_program(landlock):
    # The program would write in the worker's own folder, where writing is allowed.
    session.run(Job(DIVIDER, ("op", "shell touch started", "echo yes > written")))
    assert {"started", "written"} & set(os.listdir(session._idle[-1].folder)) == {"written"}


def test_without_the_kernel_that_program_starts(no_landlock):
    session.run(Job(DIVIDER, ("op", "shell touch started")))
    assert "started" in os.listdir(session._idle[-1].folder)


def test_a_job_reads_in_its_folder_but_cannot_write_there(landlock, marker):
    (marker / "part.inc").write_text("R3 b 0 1\n")
    (marker / "wave.txt").write_text("0 2\n1 2\n")
    cards = (
        ".include part.inc\n.control\necho yes > written\n.endc\nA1 %v([c]) wave\n"
        '.model wave filesource(file="wave.txt" amploffset=[0] amplscale=[1])\n.op'
    )
    vectors = session.run(Job(DIVIDER.replace(".op", cards), folder=str(marker))).plots[0].vectors
    assert (vectors["b"][0], vectors["c"][0]) == pytest.approx((1 / 3, 2))
    assert sorted(os.listdir(marker)) == ["part.inc", "wave.txt"]


def test_a_model_that_needs_its_log_still_checks_its_values(marker):
    cards = "M1 b a 0 0 n w=1u l=1u\n.model n nmos level=8 version=3.1 dvt1=-1\n.op"
    with pytest.raises(session.NgspiceFailed, match="Fatal"):
        session.run(Job(DIVIDER.replace(".op", cards), folder=str(marker)))


def test_the_start_up_file_is_already_confined(landlock, marker, monkeypatch):
    session.stop_idle_workers()
    commands = f"* start-up\necho yes > written\necho yes > {marker}/written\n"
    monkeypatch.setattr(session.startup, "own_device_libraries", lambda: commands)
    session.installation()
    assert "written" in os.listdir(session._idle[-1].folder)
    assert list(marker.iterdir()) == []
    session.stop_idle_workers()


ATTEMPTS = """
import os, sys, threading
from chebyspice.spice.confinement import confine

def attempt_all():
    for action in sys.argv[2:]:
        try:
            eval(action)
            print(action)
        except OSError:
            pass

confine(sys.argv[1])
threading.Thread(target=attempt_all).start()
"""


def test_every_change_outside_is_refused_in_a_later_thread_too(landlock, marker):
    (marker / "own").mkdir()
    (marker / "empty").mkdir()
    (marker / "file").write_text("kept")
    allowed = ["open('own/new', 'w')", "open('file').read()", "open(os.devnull, 'w')"]
    refused = [
        *("open('new', 'w')", "open('file', 'a')", "open('file', 'w')", "os.mkdir('new')"),
        *("os.remove('file')", "os.rmdir('empty')", "os.rename('file', 'own/moved')"),
        *("os.rename('own/new', 'file')", "os.link('file', 'own/link')", "os.mkfifo('pipe')"),
        *("os.symlink('file', 'link')", "os.symlink('../file', 'own/link')"),
    ]
    if session.confinement().detail not in ("Landlock 1", "Landlock 2"):
        refused.append("os.truncate('file', 0)")
    command = [sys.executable, "-c", ATTEMPTS, "own", *allowed, *refused]
    assert subprocess.check_output(command, cwd=marker, text=True).splitlines() == allowed
    assert (marker / "file").read_text() == "kept"


def test_the_folder_is_removed_when_the_program_is_killed(marker):
    code = (
        "import os, signal; from chebyspice.spice import session; session.installation(); "
        "print(*os.listdir(os.environ['TMPDIR']), flush=True); os.kill(os.getpid(), signal.SIGKILL)"
    )
    environment = os.environ | {"TMPDIR": str(marker)}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.stdout.startswith(b"chebyspice-")
    deadline = time.monotonic() + 10
    while os.listdir(marker):
        assert time.monotonic() < deadline
        time.sleep(0.02)


def protection_line(cli):
    status, out, _ = cli("doctor")
    assert status == 0
    return next(line for line in out.splitlines() if " protection " in line)


def test_doctor_names_both_guards(landlock, cli):
    line = protection_line(cli)
    assert line.startswith("ok") and "Landlock" in line and "and the word list" in line


def test_doctor_says_when_the_word_list_is_alone(no_landlock, cli):
    line = protection_line(cli)
    assert line.startswith("optional") and "only the word list" in line
