import io
import subprocess

import numpy as np
import pytest
from reference import COMMAND, MANUAL, MANUAL_FLAGS

import chebyspice as cs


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


def test_a_closed_pipe_is_quiet():
    line = [*COMMAND, "ac", *MANUAL_FLAGS.split(), "--points", "1e5"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
