"""Touchstone files with the flaws of real measurements, made with SciPy's analog filters."""

import numpy as np
from scipy import signal


def ideal(frequency, n=5, f0=1.7e9, bw=15.6e6, ripple=None, kind="bandpass", q=np.inf, loss=0):
    _, poles, gain = signal.cheb1ap(n, ripple) if ripple else signal.buttap(n)
    u = 1j * frequency / f0
    p = (u + 1 / u + 1 / q) * f0 / bw if kind.startswith("band") else u + 1 / q
    p = 1 / p if kind in ("highpass", "bandstop") else p
    return gain / np.prod(p[:, None] - poles, axis=1) * 10 ** (-loss / 20)


def noise(count, db, seed=0):
    return np.random.default_rng(seed).normal(size=(count, 2)) @ [1, 1j] * 10 ** (db / 20) / 2**0.5


def realistic(frequency, s21, floor_db=-50, delay=12e-9):
    return s21 * np.exp(-2j * np.pi * frequency * delay) + noise(len(s21), floor_db)


def touchstone(frequency, s21, unit="Hz", form="RI", z0=50, one_path=False):
    s11 = np.sqrt(np.maximum(1 - abs(s21) ** 2, 1e-6)) + 0j
    columns = [frequency / {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}[unit.lower()]]
    for index, s in enumerate((s11, s21, s21, s11)):
        size = 20 * np.log10(abs(s)) if form == "DB" else abs(s)
        pair = [s.real, s.imag] if form == "RI" else [size, np.angle(s, deg=True)]
        columns += [0 * frequency] * 2 if one_path and index > 1 else pair
    rows = "\n".join(" ".join(f"{x:.12g}" for x in row) for row in np.transpose(columns))
    return f"!Vendor,VNA,25 °C\n! Port Impedance: see below\n# {unit} S {form} R {z0}\n{rows}\n"
