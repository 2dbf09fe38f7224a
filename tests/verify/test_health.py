import subprocess
import sys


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
