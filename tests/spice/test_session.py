"""ngspice in its worker process: whatever it does, the user's program carries on."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from reference import MANUAL

import chebyspice as cs
from chebyspice.spice import library, session
from chebyspice.spice.job import Job

pytestmark = pytest.mark.usefixtures("ngspice")
DIVIDER = "divider\nV1 a 0 sin(0 1 1k)\nR1 a b 1\nR2 b 0 1\n.save v(b)\n"
ENDLESS = Job(DIVIDER + ".tran 1n 1\n.end\n")
SCRIPT = (
    "import chebyspice as cs\n"
    "print(cs.transient(cs.design(n=5, f0=1e6, bw=4e5), tstop={}, engine='ngspice').engine)\n"
)


def quick_run(frequency=1e6):
    return cs.transient(cs.design(**MANUAL), cs.Sine(frequency), tstop=5e-6, engine="ngspice")


def workers(parent=None):
    found = []
    for process in psutil.Process(parent).children(recursive=parent is not None):
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [process] * ("spice.worker" in str(process.cmdline()))
    return found


def only_worker():
    session.stop_idle_workers()
    session.installation()
    return workers()[0]


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_crash_is_an_exception_and_the_next_call_works():
    threading.Timer(0.2, only_worker().send_signal, [signal.SIGSEGV]).start()
    with pytest.raises(cs.SimulationError, match=r"crashed|failed"):
        session.run(ENDLESS, timeout=30)
    assert quick_run().error_estimate < 1e-3


def test_a_hang_times_out(monkeypatch):
    worker = only_worker()
    worker.suspend()
    with monkeypatch.context() as patch, pytest.raises(cs.SimulationError, match="hung"):
        patch.setattr(session, "SILENCE_SECONDS", 0.3)
        session.run(Job(DIVIDER + "* padding that overfills the pipe\n" * 10_000))
    assert not worker.is_running()
    with pytest.raises(cs.SimulationError, match=r"timed out after 0\.3 s"):
        session.run(ENDLESS, timeout=0.3)
    assert quick_run().error_estimate < 1e-3


def test_a_worker_that_died_while_idle_is_replaced():
    worker = only_worker()
    worker.kill()
    wait_for(lambda: worker.status() == psutil.STATUS_ZOMBIE and worker.num_threads() == 1)
    assert quick_run().error_estimate < 1e-3


@pytest.mark.parametrize(
    ("cards", "complaint"),
    [
        ("X1 a b nothing\n.tran 1u 1m", "unknown subckt"),
        ("V2 a 0 1\n.tran 1u 1m", "aborted"),
        ("B1 c 0 V = time > 5e-4 ? (v(c) > 0.5 ? 0 : 1) : 0\n.tran 1u 1m", "too small"),
        ("", "no result|failed"),
    ],
)
def test_ngspices_complaints_come_through(cards, complaint):
    with pytest.raises(cs.SimulationError, match=complaint):
        session.run(Job(f"{DIVIDER}{cards}\n.end\n"))


def test_a_truncated_result_is_refused():
    deck = DIVIDER + ".tran 1u 1m\n.end\n"
    with pytest.raises(cs.SimulationError, match="interrupted"):
        session.run(Job(deck, ("stop when time > 5e-4", "run")))
    with pytest.raises(cs.SimulationError, match=r"stopped at 0\.001 s of 0\.002"):
        session.require_complete(session.run(Job(deck)).plots[0], 2e-3)


def test_chatter_is_not_failure():
    # PySpice would fail on the title, and on any line on stderr, such as newer ngspice prints.
    deck = DIVIDER.replace("divider", "error amplifier") + "V2 c 0\nR3 c 0 1\n.tran 1u 1m\n.end\n"
    outcome = session.run(Job(deck))
    assert any(not line.startswith("Warning") for line in outcome.log)
    assert outcome.plots[0].vectors["b"].max() == pytest.approx(0.5, abs=1e-4)


@pytest.mark.slow
def test_200_transients_do_not_grow_memory():
    def megabytes():
        return sum(p.memory_info().rss for p in [psutil.Process(), *workers()]) / 1e6

    only_worker()
    sizes = [(quick_run(), megabytes())[1] for _ in range(200)]
    assert max(sizes[20:]) - sizes[20] < 15


def test_threads_get_their_own_answers():
    frequencies = np.linspace(0.8e6, 1.2e6, 6)
    with ThreadPoolExecutor(3) as pool:
        threaded = list(pool.map(quick_run, frequencies))
    for frequency, run in zip(frequencies, threaded):
        assert np.array_equal(run.v_out, quick_run(frequency).v_out)


def dividers(count):
    """Return jobs whose outputs are 1 V, 2 V and so on."""
    cards = "V1 a 0 {}\nR1 a b 1\nR2 b 0 1\n.tran 1u 10u\n.end\n"
    return [Job("divider\n" + cards.format(2 * volts)) for volts in range(1, count + 1)]


def outputs(jobs):
    return [outcome.plots[0].vectors["b"][-1] for outcome in session.run_all(jobs)]


@pytest.fixture
def two_workers(monkeypatch):
    monkeypatch.setattr(session, "worker_count", lambda _: 2)
    monkeypatch.setattr(session, "_START_SECONDS", 0)
    only_worker()
    session.run_all(dividers(2))
    session._recruiter.wait()
    yield list(session._idle)
    session.stop_idle_workers()


def test_only_the_main_thread_shares_a_batch_and_the_order_is_kept(two_workers):
    def shares(run):
        before = [worker.jobs for worker in two_workers]
        assert run(dividers(5)) == pytest.approx([1, 2, 3, 4, 5])
        wear = [worker.jobs - jobs for worker, jobs in zip(two_workers, before)]
        return sorted(round(each / session._WEIGHT_OF_BRIEF_JOB) for each in wear)

    assert shares(outputs) == [2, 3]
    with ThreadPoolExecutor(1) as pool:
        assert shares(lambda jobs: pool.submit(outputs, jobs).result()) == [0, 5]


def test_a_failure_in_a_batch_stops_the_jobs_after_it(two_workers):
    broken = Job(f"{DIVIDER}X1 a b nothing\n.tran 1u 1m\n.end\n")
    with pytest.raises(cs.SimulationError, match="unknown subckt"):
        session.run_all([*dividers(1), broken, ENDLESS, ENDLESS])
    assert all(worker.process.poll() is not None for worker in two_workers)
    with pytest.raises(cs.SimulationError, match="timed out"):
        session.run_all([*dividers(1), ENDLESS], timeout=0.2)
    assert outputs(dividers(3)) == pytest.approx([1, 2, 3])


def test_an_unguarded_script_runs_once_and_quietly(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT.format(1e-5))
    (tmp_path / ".spiceinit").write_text("quit\n")
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"ngspice\n", b"")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize(
    "line", ["tran --tstop 20ms --tstep 1.1us", "yield --tolerance 2% --trials 1e5 --workers 2"]
)
@pytest.mark.slow
def test_an_interrupted_command_leaves_no_process(line, how):
    command = [sys.executable, "-m", "chebyspice", *line.split(), "--engine", "ngspice"]

    def restore_ctrl_c():  # a shell ignores it in background jobs
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=restore_ctrl_c) as parent:
        wait_for(lambda: any(w.cpu_times().user > 0.6 for w in workers(parent.pid)))
        family = psutil.Process(parent.pid).children(recursive=True)
        parent.send_signal(how)
        assert b"Traceback" not in parent.stderr.read()
    assert parent.returncode == (130 if how == signal.SIGINT else -how)
    wait_for(lambda: all(map(has_ended, family)))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_works_without_spinit_and_through_the_override(ngspice, monkeypatch, tmp_path):
    loaded = next(m.path for m in only_worker().memory_maps() if "libngspice" in m.path)
    copy = tmp_path / "a {folder}" / "spice.so"
    copy.parent.mkdir()
    os.symlink(loaded, copy)
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", str(copy))
    monkeypatch.setenv("SPICE_SCRIPTS", str(tmp_path))
    assert session.installation().library == str(copy)
    assert quick_run().error_estimate < 1e-3


def test_knows_each_systems_name_for_the_library(monkeypatch):
    monkeypatch.delenv("NGSPICE_LIBRARY_PATH", raising=False)
    assert "libngspice.so.0" in library.candidates("linux")
    assert "libngspice.dylib" in library.candidates("darwin")
    assert "ngspice.dll" in library.candidates("win32")
