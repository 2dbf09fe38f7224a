"""The hardest case of Hart et al. (2007): order 83 at 0.1% bandwidth, by each built-in method."""

import chebyspice as cs

F0, BW = 1.7e9, 1.7e6
errors = {}
for family in ("butterworth", "chebyshev"):
    bpf = cs.design(family=family, n=83, f0=F0, bw=BW, q="inf")
    for method in ("exact", "bilinear", "cascade"):
        source = cs.Sine(F0 + 0.3 * BW)
        run = cs.transient(bpf, source, tstop=60e-6, tstep=1 / (20 * F0), method=method)
        errors[family, method] = run.error_estimate
        print(f"{family:12}{method:9} peak {run.v_out.max():.4f} V, error {run.error_estimate:.1e}")
