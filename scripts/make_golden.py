"""Write golden/*.json from closed forms at high precision. It does not import chebyspice.

    python scripts/make_golden.py [NAME ...]

Everything follows from the prototype's poles, by routes that the package does not take: part
values by Darlington synthesis and a continued fraction, responses from the pole product, and
waveforms from residues. The values are written to 50 digits.
"""

import json
import random
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import mpmath as mp

# Residues of a 100th-order Butterworth cancel to 25 digits, and its continued fraction to 200.
WORKING_DIGITS, SYNTHESIS_DIGITS = 100, 600
GOLDEN = Path(__file__).resolve().parent.parent / "golden"
ORIGIN = "scripts/make_golden.py, with mpmath, which does not import chebyspice"
DEFAULTS = {"family": "chebyshev", "kind": "bandpass", "first": "shunt", "z0": 50, "loss": 0}
mp.mp.dps = WORKING_DIGITS


class Filter:
    """S21 as gain * prod(s - zeros) / prod(s - poles)."""

    def __init__(self, spec):
        self.spec = spec = DEFAULTS | spec
        self.n, self.kind = spec["n"], spec["kind"]
        self.chebyshev = spec["family"] == "chebyshev"
        self.centre = 2 * mp.pi * spec["f0"]
        self.banded = self.kind in ("bandpass", "bandstop")
        self.width = 2 * mp.pi * spec["bw"] if self.banded else self.centre
        self.epsilon = mp.sqrt(10 ** (mp.mpf(spec.get("ripple", 0.1)) / 10) - 1)
        self.prototype, self.reflection_zeros, self.constant = self._prototype()
        self.load = self._load()
        self.gain, self.zeros, self.poles = self._transform()

    def _prototype(self):
        n, spec = self.n, self.spec
        angles = [(2 * k + 1) * mp.pi / (2 * n) for k in range(n)]
        if self.chebyshev:
            spread = mp.asinh(1 / self.epsilon) / n
            edge = mp.cosh(mp.acosh(1 / self.epsilon) / n) if spec.get("edge") == "3db" else 1
            poles = [1j * mp.cos(angle + 1j * spread) / edge for angle in angles]
            poles = [mp.mpc(-abs(p.real), p.imag) for p in poles]
            zeros = [1j * mp.cos(angle) / edge for angle in angles]
            return poles, zeros, 1 / (self.epsilon * 2 ** (n - 1) * mp.mpf(edge) ** n)
        edge = mp.root(self.epsilon, n) if spec.get("edge") == "ripple" else mp.mpf(1)
        return [1j * mp.expj(angle) / edge for angle in angles], [0] * n, edge**-n

    def _load(self):
        """Load over source: what the mismatch at zero frequency requires."""
        if not self.chebyshev or self.n % 2:
            return mp.mpf(1)
        mismatch = self.epsilon / mp.sqrt(1 + self.epsilon**2)
        ratio = (1 - mismatch) / (1 + mismatch)
        return ratio if self.spec["first"] == "shunt" else 1 / ratio

    def _transform(self):
        gain = self.constant * 10 ** (-mp.mpf(self.spec["loss"]) / 20)
        w0, width, n = self.centre, self.width, self.n
        if self.kind == "lowpass":
            return gain * w0**n, [], [w0 * p for p in self.prototype]
        at_zero = gain / mp.fprod(-p for p in self.prototype)
        if self.kind == "highpass":
            return at_zero, [0] * n, [w0 / p for p in self.prototype]
        damping = w0 / mp.mpf(self.spec.get("q", 10000))

        def roots(b):  # of s^2 + b s + w0^2
            return [(-b + sign * mp.sqrt(b * b - 4 * w0 * w0 + 0j)) / 2 for sign in (1, -1)]

        if self.kind == "bandpass":
            poles = [s for p in self.prototype for s in roots(damping - width * p)]
            return gain * width**n, [0] * n, poles
        poles = [s for p in self.prototype for s in roots(damping - width / p)]
        return at_zero, roots(damping) * n, poles

    def s21(self, s):
        return self.gain * mp.fprod(s - z for z in self.zeros) / mp.fprod(s - p for p in self.poles)

    def group_delay(self, s):
        return (
            mp.fsum(1 / (s - p) for p in self.poles) - mp.fsum(1 / (s - z) for z in self.zeros)
        ).real

    def s11(self, s):
        """The pad is behind the filter, so it does not show here."""
        p = s / self.centre
        if self.banded:
            damping = self.centre / mp.mpf(self.spec.get("q", 10000))
            p = (s + damping + self.centre**2 / s) / self.width
        if self.kind in ("highpass", "bandstop"):
            p = 1 / p
        ratio = mp.fprod((p - z) / (p - q) for z, q in zip(self.reflection_zeros, self.prototype))
        return -ratio if self.spec["first"] == "shunt" else ratio

    def g_values(self):
        """Expand the input admittance (E + F) / (E - F) as a continued fraction."""
        e, f = polynomial(self.prototype), polynomial(self.reflection_zeros)
        top, bottom = [a + b for a, b in zip(e, f)], [a - b for a, b in zip(e, f)][1:]
        values = []
        for _ in range(self.n):
            values.append(top[0] / bottom[0])
            rest = [a - values[-1] * b for a, b in zip(top, [*bottom, 0])]
            top, bottom = bottom, rest[2:]
        return values

    def parts(self):
        z0, w0, width = self.spec["z0"], self.centre, self.width
        parts = {}
        for k, g in enumerate(self.g_values(), 1):
            shunt = (k % 2 == 1) == (self.spec["first"] == "shunt")
            inductor, capacitor = {
                ("lowpass", True): (None, g / (w0 * z0)),
                ("lowpass", False): (g * z0 / w0, None),
                ("highpass", True): (z0 / (w0 * g), None),
                ("highpass", False): (None, 1 / (w0 * g * z0)),
                ("bandpass", True): (width * z0 / (w0**2 * g), g / (width * z0)),
                ("bandpass", False): (g * z0 / width, width / (w0**2 * g * z0)),
                ("bandstop", True): (z0 / (width * g), width * g / (w0**2 * z0)),
                ("bandstop", False): (width * g * z0 / w0**2, 1 / (width * g * z0)),
            }[self.kind, shunt]
            parts |= {name: v for name, v in ((f"L{k}", inductor), (f"C{k}", capacitor)) if v}
            q = mp.mpf(self.spec.get("q", 10000))
            if self.banded and mp.isfinite(q):
                parallel = shunt == (self.kind == "bandpass")
                parts[f"R{k}"] = mp.sqrt(inductor / capacitor) * (q if parallel else 1 / q)
        return parts

    def waveform(self, source, times):
        """v_out: the feedthrough, plus each pole's residue times its convolution with the input."""
        volts = mp.sqrt(self.load) / 2
        modes = []
        for k, pole in enumerate(self.poles):
            real = abs(pole.imag) < abs(pole) * mp.mpf(10) ** -60
            if real or pole.imag > 0:
                others = mp.fprod(pole - p for j, p in enumerate(self.poles) if j != k)
                residue = self.gain * mp.fprod(pole - z for z in self.zeros) / others
                modes.append((pole, residue * (1 if real else 2)))
        direct = self.gain.real if len(self.zeros) == len(self.poles) else 0
        return [
            volts
            * (direct * source.at(t) + mp.fsum(r * source.through(p, t) for p, r in modes).real)
            for t in times
        ]


def polynomial(roots):
    coefficients = [mp.mpc(1)]
    for root in roots:
        coefficients = [a - root * b for a, b in zip([*coefficients, 0], [0, *coefficients])]
    return [c.real for c in coefficients]


class Source:
    """Sines of phase w t + k t^2 / 2 + phi up to ``end``, or straight lines between points."""

    def __init__(self, description):
        (sort, values), *_ = description.items()
        self.points, self.rate, self.end = None, 0, mp.inf
        self.phase = mp.pi / 2 if sort in ("step", "cosine") else 0
        frequencies = values if sort == "tones" else [0] if sort == "step" else values[:1]
        if sort in ("burst", "chirp"):
            self.end = mp.mpf(values[-1])
        if sort == "chirp":
            self.rate = 2 * mp.pi * (mp.mpf(values[1]) - values[0]) / self.end
        if sort == "points":
            self.points = [(mp.mpf(t), mp.mpf(v)) for t, v in values]
        else:
            self.omegas = [2 * mp.pi * f for f in frequencies]

    def ramps(self, t):
        """The changes of slope before t, as (how long ago, by how much)."""
        pairs = zip(self.points, self.points[1:])
        slopes = [0, *((v1 - v0) / (t1 - t0) for (t0, v0), (t1, v1) in pairs), 0]
        return [(t - k, b - a) for (k, _), a, b in zip(self.points, slopes, slopes[1:]) if k < t]

    def at(self, t):
        if self.points:
            return self.points[0][1] + mp.fsum(age * change for age, change in self.ramps(t))
        phases = (w * t + self.rate * t * t / 2 + self.phase for w in self.omegas)
        return mp.fsum(mp.sin(phase) for phase in phases) if t < self.end else 0

    def through(self, p, t):
        """The integral of exp(p (t - x)) u(x) from 0 to t."""
        if self.points:
            ramps = (change * (mp.expm1(p * age) - p * age) for age, change in self.ramps(t))
            return self.points[0][1] * mp.expm1(p * t) / p + mp.fsum(ramps) / p**2
        total, until = 0, min(t, self.end)
        for w in self.omegas:
            for sign in (1, -1):
                linear, square = sign * 1j * w - p, sign * 1j * self.rate / 2
                total += sign * mp.expj(sign * self.phase) * gaussian(linear, square, until) / 2j
        return total * mp.exp(p * t)


def gaussian(b, a, t):
    """The integral of exp(a x^2 + b x) from 0 to t."""
    if a == 0:
        return mp.expm1(b * t) / b
    root = mp.sqrt(-a)
    start, stop = -b / (2 * root), root * t - b / (2 * root)
    side = 1 if start.real >= 0 else -1  # erfc is small on this side, so nothing cancels
    difference = side * (mp.erfc(side * start) - mp.erfc(side * stop))
    return mp.sqrt(mp.pi) / (2 * root) * mp.exp(start**2) * difference


def text(values):
    return [mp.nstr(mp.mpf(value), 50) for value in values]


def parts_case(spec):
    with mp.workdps(SYNTHESIS_DIGITS):
        model = Filter(spec)
        parts, load = model.parts(), model.load * model.spec["z0"]
        return {
            "spec": spec,
            "load": text([load])[0],
            "parts": dict(zip(parts, text(parts.values()))),
        }


def ac_case(case):
    spec, frequencies = case
    model = Filter(spec)
    points = [2j * mp.pi * f for f in frequencies]
    s21, s11 = [model.s21(s) for s in points], [model.s11(s) for s in points]
    return {
        "spec": spec,
        "frequency": frequencies,
        "s21_db": text(20 * mp.log10(abs(x)) for x in s21),
        "s21_deg": text(mp.degrees(mp.arg(x)) for x in s21),
        "s11_real": text(x.real for x in s11),
        "s11_imag": text(x.imag for x in s11),
        "group_delay": text(model.group_delay(s) for s in points),
    }


def waveform_case(case):
    """``points`` values, ``every`` steps of ``tstep`` apart."""
    times = [mp.mpf(case["tstep"]) * case["every"] * k for k in range(case["points"])]
    return case | {"v_out": text(Filter(case["spec"]).waveform(Source(case["source"]), times))}


def at_prototype(spec, x):
    """The frequency where a lowpass or bandpass prototype is at x."""
    if "bw" not in spec:
        return spec["f0"] * abs(x)
    half = x * spec["bw"] / 2
    return half + (half * half + spec["f0"] ** 2) ** 0.5


MANUAL = {"n": 5, "f0": 1e6, "bw": 400e3, "ripple": 1}
COAX = {"family": "butterworth", "n": 5, "f0": 1.7e9, "bw": 15.6e6, "q": "inf"}
ORDER_83 = {"n": 83, "f0": 1.7e9, "bw": 1.7e6, "q": "inf"}


def varied_specs():
    for kind in ("bandpass", "lowpass", "highpass", "bandstop"):
        band = {"f0": 14.2e6, "kind": kind} | ({"bw": 3e6} if "band" in kind else {})
        yield band | {"n": 1}
        yield band | {"n": 7, "first": "series", "z0": 75, "ripple": 0.5, "edge": "3db"}
        yield band | {"n": 4, "unequal": True, "loss": 2}
        yield band | {"n": 6, "unequal": True, "first": "series", "ripple": 2}
        yield band | {"n": 2, "family": "butterworth"}
        yield band | {"n": 9, "family": "butterworth", "edge": "ripple", "ripple": 1}


def parts_cases():
    yield from (MANUAL, COAX, {"n": 99, "f0": 1e9, "bw": 1e4}, {"n": 11, "f0": 1e6, "bw": 4e5})
    yield {"n": 100, "f0": 1e6, "kind": "lowpass", "family": "butterworth"}
    yield from varied_specs()


def ac_cases():
    yield MANUAL, [10e3 + k * (100e6 - 10e3) / 3999 for k in [*range(100), *range(100, 4000, 100)]]
    xs = [0.013, 0.31, 0.77, 0.99, 0.9997, 1, 1.0002, 1.0005, 1.001, 1.01, 1.06, 1.4, 3, 30]
    xs = [-x for x in reversed(xs)] + xs
    for n, family in ((3, "chebyshev"), (31, "chebyshev"), (99, "chebyshev"), (99, "butterworth")):
        for fraction in (1, 1e-2, 1e-5):
            spec = {"n": n, "family": family, "f0": 1.7e9, "bw": 1.7e9 * fraction, "q": "inf"}
            yield spec, [at_prototype(spec, x) for x in xs]
    yield {"n": 99, "f0": 1e9, "bw": 1e4}, [1.0, 1e6, 0.99e9, 1e9, 1.5e9, 1e13]
    for spec in varied_specs():
        yield spec, sorted({at_prototype(spec, x) for x in xs[::2]})


def named_waveforms():
    def case(name, spec, source, tstep, every, points):
        return {"name": name, "spec": spec, "source": source, "tstep": tstep} | {
            "every": every,
            "points": points,
        }

    for label, f in (("in-band", 1e6), ("out-of-band", 1.5e6)):
        for shape in ("sine", "cosine"):
            yield case(f"manual-{shape}-{label}", MANUAL, {shape: [f]}, 1e-9, 160, 251)
    offset = {"sine": [1.7e9 + 0.3 * 15.6e6]}
    yield case("coax-sine", COAX, offset, 1 / 34e9, 136, 251)
    lossy = COAX | {"loss": 1.2}
    yield case("coax-loss-sine", lossy, offset, 1 / 34e9, 136, 251)
    yield case("coax-loss-chirp", lossy, {"chirp": [1.6e9, 1.8e9, 1e-6]}, 1 / 34e9, 173, 251)
    for family in ("butterworth", "chebyshev"):
        spec, sine = ORDER_83 | {"family": family}, {"sine": [1.7e9 + 0.3 * 1.7e6]}
        yield case(f"{family}-83", spec, sine, 1 / 34e9, 13603, 151)
    for family, n in (("butterworth", 100), ("chebyshev", 99)):
        spec = {"family": family, "n": n, "f0": 1e9, "bw": 1e4, "q": "inf"}
        for source in (
            {"sine": [1e9 + 4.9e3]},
            {"burst": [1e9 - 2e3, 2.0000000003e-3]},
            {"chirp": [1e9 - 2e4, 1e9 + 3e4, 4e-3]},
            {"step": []},
        ):
            yield case(
                f"narrowest-{family}-{next(iter(source))}", spec, source, 2.2345678e-4, 1, 51
            )


def faint_waveforms():
    """Outputs far below the input: by loss, by a stopband, or before the signal has arrived."""
    for name, spec, frequency, tstop in (
        ("lossy-83", {"n": 83, "f0": 1e9, "bw": 5e5}, 1e9, 2.0001e-4),
        ("lossy-11", {"n": 11, "f0": 1e6, "bw": 10}, 1e6, 2.0001),
        ("stopband", {"n": 31, "f0": 1e9, "bw": 1e4, "q": "inf"}, 3e9, 4.00001e-3),
        ("early", {"n": 51, "f0": 1e6, "kind": "lowpass"}, 5e5, 5e-6),
    ):
        source = {"sine": [frequency]}
        yield {"name": name, "spec": spec, "source": source} | {
            "tstep": tstop / 41,
            "every": 1,
            "points": 42,
        }


def swept_waveforms():
    """Seeded draws of family, kind, order, bandwidth, loss and source."""
    draw = random.Random(20070913)
    kinds = ["bandpass", "bandpass", "bandpass", "lowpass", "highpass", "bandstop"]
    sorts = ["sine", "burst", "chirp", "tones", "step", "points", "sine"]
    for index in range(126):
        kind, sort, large = kinds[index % 6], sorts[index % 7], index >= 84
        spec = {"kind": kind, "family": draw.choice(["chebyshev", "butterworth"])}
        spec["n"] = n = draw.randint(10, 100) if large else draw.randint(1, 9)
        spec["f0"] = f0 = float(f"{10 ** draw.uniform(3, 10):.3g}")
        spec |= {"first": draw.choice(["shunt", "series"]), "loss": draw.choice([0, 0, 1.2])}
        if spec["family"] == "chebyshev":
            spec |= {"ripple": draw.choice([0.01, 0.1, 1, 3]), "unequal": n % 2 == 0}
        width = f0
        if "band" in kind:
            narrowest = -5 if large and sort != "points" else -2
            spec["bw"] = width = float(f"{f0 * 10 ** draw.uniform(narrowest, 0):.3g}")
            spec["q"] = draw.choice(["inf", round(30 * n * f0 / width)])
        f1, f2 = (at_prototype(spec, draw.choice([-1, 1]) * draw.uniform(0.1, 1.6)) for _ in "12")
        tstop = (5 + n) / width
        source = {
            "sine": [f1],
            "burst": [f1, tstop * draw.uniform(0.2, 0.5)],
            "chirp": [f1, f2, tstop * draw.uniform(0.3, 0.7)],
            "tones": [f1, f2],
            "step": [],
            "points": [
                [t, draw.uniform(-1, 1)]
                for t in [0, *sorted(draw.uniform(0, 6 / f0) for _ in range(8))]
            ],
        }[sort]
        every = round(tstop * 25 * max(f1, f2, at_prototype(spec, 1)) / 60) | 1
        yield {"name": f"{index}-{kind}-{n}-{sort}", "spec": spec, "source": {sort: source}} | {
            "tstep": tstop / 60 / every,
            "every": every,
            "points": 61,
        }


def main():
    files = {
        "parts": ("Darlington synthesis from the poles", parts_case, parts_cases),
        "ac": ("the product of the poles and zeros", ac_case, ac_cases),
        "waveforms": ("residues of the poles", waveform_case, named_waveforms),
        "faint": ("residues of the poles", waveform_case, faint_waveforms),
        "sweep": ("residues of the poles, for seeded random cases", waveform_case, swept_waveforms),
    }
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[1:] or files:
            method, compute, cases = files[name]
            rows = ",\n".join(json.dumps(case) for case in pool.map(compute, cases()))
            source = json.dumps(f"{ORIGIN}: {method}, to 50 digits.")
            (GOLDEN / f"{name}.json").write_text(
                f'{{"source": {source},\n"cases": [\n{rows}\n]}}\n'
            )


if __name__ == "__main__":
    main()
