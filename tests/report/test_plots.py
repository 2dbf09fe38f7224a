from pathlib import Path

import pytest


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
