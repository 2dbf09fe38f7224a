from hypothesis import strategies as st


def log_uniform(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


@st.composite
def specs(draw, orders=(1, 100), narrowest=-5, lossless=False):
    """Keywords for `design`, over every family, kind and option of the plain ladder."""
    spec = {
        "family": draw(st.sampled_from(["chebyshev", "butterworth"])),
        "kind": draw(st.sampled_from(["bandpass", "lowpass", "highpass", "bandstop"])),
        "first": draw(st.sampled_from(["shunt", "series"])),
        "edge": draw(st.sampled_from(["ripple", "3db"])),
        "n": draw(st.integers(*orders)),
        "f0": draw(log_uniform(1, 11)),
        "z0": draw(log_uniform(0, 3)),
        "unequal": True,
    }
    if spec["family"] == "chebyshev" or spec["edge"] == "ripple":
        spec["ripple"] = draw(log_uniform(-2, 0.4))
    banded = spec["kind"].startswith("band")
    if banded:
        spec["bw"] = spec["f0"] * draw(log_uniform(narrowest, 0))
    if lossless:
        return spec | {"q": "inf"}
    enough = 20 * spec["n"] * spec["f0"] / spec.get("bw", spec["f0"])
    qualities = [{"q": "inf"}, {"ql": enough, "qc": 3 * enough}] + [{"q": enough}] * banded
    return spec | draw(st.sampled_from(qualities)) | {"loss": draw(st.sampled_from([0, 1.2]))}
