import os
import subprocess

from reference import COMMAND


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
