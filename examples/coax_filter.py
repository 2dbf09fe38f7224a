"""The experiments of Hart et al. (2007): a coaxial filter's response, rebuilt from transients.

The filter is Butterworth, of order 5, at 1.7 GHz, 15.6 MHz wide, with 1.2 dB of loss. Its S21 is
measured from a series of 0 dBm sines, and from one 200 MHz chirp. It writes coax_filter.png.
"""

import numpy as np
from matplotlib.figure import Figure

import chebyspice as cs

F0, BW, LOSS = 1.7e9, 15.6e6, 1.2
ZERO_DBM = 2 * np.sqrt(2 * 50 * 1e-3)  # the peak volts behind 50 ohm that make 1 mW available
coax = cs.design(family="butterworth", n=5, f0=F0, bw=BW, loss=LOSS, q="inf")


def analytic_db(f):
    return -LOSS - 10 * np.log10(1 + ((f * f - F0 * F0) / (f * BW)) ** 10)


def from_sine(frequency, method):
    """dBm in the load, from an FFT of 8192 trailing points that hold 200 whole cycles."""
    tstep = 200 / (8192 * frequency)
    source = cs.Sine(frequency, ZERO_DBM)
    run = cs.transient(coax, source, tstop=1.5e-6, tstep=tstep, method=method, tol=0.01)
    volts = abs(np.fft.rfft(run.v_out[-8192:])[200]) / 4096
    return 10 * np.log10(volts**2 / (2 * 50) / 1e-3)


def from_chirp(method):
    """S21 as the ratio of two spectra; the run goes on until the filter has rung down."""
    source = cs.Chirp(F0 - 100e6, F0 + 100e6, 1e-6, ZERO_DBM)
    run = cs.transient(coax, source, tstop=2.5e-6, tstep=1 / (40 * F0), method=method)
    frequency = np.fft.rfftfreq(len(run.time), run.time[1])
    shown = analytic_db(frequency + 1) > -80 - LOSS
    ratio = np.fft.rfft(run.v_out)[shown] / np.fft.rfft(run.v_source)[shown]
    return frequency[shown], 20 * np.log10(2 * abs(ratio))


tones = np.linspace(F0 - 48e6, F0 + 50e6, 29)
worst_db = {}
for method in ("exact", "cascade"):
    levels = np.array([from_sine(f, method) for f in tones])
    swept, swept_db = from_chirp(method)
    worst_db[method, "sines"] = abs(levels - analytic_db(tones)).max()
    worst_db[method, "chirp"] = abs(swept_db - analytic_db(swept)).max()
for (method, experiment), db in worst_db.items():
    print(f"{method}, {experiment}: within {db:.1e} dB of the analytic response, to -80 dB")

figure = Figure(figsize=(7, 4.5), layout="constrained")
axes = figure.subplots()
axes.plot(swept / 1e9, analytic_db(swept), color="0.8", linewidth=5, label="analytic")
axes.plot(swept / 1e9, swept_db, label="one chirp")
axes.plot(tones / 1e9, levels, "o", label="0 dBm sines")
axes.set(xlabel="Frequency (GHz)", ylabel="S21 (dB)", title="The coaxial filter, by the cascade")
axes.legend()
figure.savefig("coax_filter.png")
