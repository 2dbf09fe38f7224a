"""The plot of an envelope, and what else the envelope engine writes."""

from pathlib import Path

import numpy as np
import pytest

from chebyspice.report.plots.envelope import Trace, envelope_panels

TIME = np.linspace(0, 0.01, 1001)


def panels(amplitude, phase, mean=0.0, name="v(out)"):
    columns = {"amplitude": amplitude, "phase_deg": (phase + 180) % 360 - 180, "mean": mean}
    columns["carrier_hz"] = 9001400
    table = {f"{name}_{key}": values + 0 * TIME for key, values in columns.items()}
    return envelope_panels([Trace({"time_s": TIME} | table, "", "blue")], [name], "").axes


def test_the_phase_has_gaps_at_its_wraps_and_where_the_amplitude_is_nil():
    amplitude, phase = panels(0.02 * (TIME > 0.002), 360 * 500 * TIME, name="i(l1)")
    assert amplitude.get_title() == "i(l1), carrier at 9.0014 MHz"
    assert amplitude.get_ylabel() == "Peak amplitude (mA)"
    assert amplitude.lines[0].get_ydata().max() == pytest.approx(20)
    milliseconds, degrees = phase.lines[0].get_data()
    assert milliseconds[np.isfinite(degrees)].min() == pytest.approx(2.01)
    assert np.nanmax(abs(np.diff(degrees))) == pytest.approx(1.8)


def test_a_phase_near_180_degrees_stays_in_one_piece():
    _, phase = panels(1, 180 + np.sin(3e4 * TIME))
    assert np.ptp(phase.lines[0].get_ydata()) == pytest.approx(2, abs=0.01)


def test_the_mean_is_drawn_only_if_it_moves():
    assert len(panels(0.01, 0, mean=5)) == 2
    mean, _, phase = panels(1e-12, 0, mean=300 * TIME)
    assert (mean.get_ylabel(), mean.get_title()) == ("Mean (V)", "v(out), no carrier")
    assert np.isnan(phase.lines[0].get_ydata()).all()


@pytest.mark.slow
def test_a_long_tstep_is_only_a_note_and_each_step_is_written(cli, ngspice):
    cards = "V1 s 0 sin(0 {volts} 15.9155Meg)\nL1 s p 0.1\nC1 p out 1f\nR1 out 0 100\n"
    cards += ".save v(out)\n"
    Path("a.cir").write_text(f"t\n{cards}.step param volts list 1 2\n.tran 10u 10m\n")
    status, _, err = cli("run a.cir --engine envelope -o out")
    assert (status, "warning" in err) == (0, False)
    assert "envelope.csv has the amplitude and the phase" in " ".join(err.split())
    assert Path("out/envelope.png").exists()
    assert b"v(out)_phase_deg\tnotype" in Path("out/step-2/envelope.raw").read_bytes()
