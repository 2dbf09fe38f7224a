"""The lowpass prototype: 1 ohm, with the specified edge at 1 rad/s.

Reference: Matthaei, Young and Jones, "Microwave Filters, Impedance-Matching Networks, and
Coupling Structures", section 4.05.
"""

import math

from ..spec import Spec


def epsilon(loss_db: float) -> float:
    """The ripple factor: the power ratio is 1 + epsilon^2 where the loss is ``loss_db``."""
    return math.sqrt(math.expm1(loss_db * math.log(10) / 10))


def g_values(spec: Spec) -> list[float]:
    """g1 to g[n+1], where g[n+1] is the load resistance of the shunt-first ladder."""
    n = spec.n
    # Folding the angle below a right angle keeps every digit of the small sines.
    a = [math.sin(min(2 * k + 1, 2 * (n - k) - 1) * math.pi / (2 * n)) for k in range(n)]
    load = 1.0
    if spec.family == "butterworth":
        g = [2 * a_k for a_k in a]
    else:
        beta = _beta(spec)
        gamma = math.sinh(beta / (2 * n))
        g = [2 * a[0] / gamma]
        for k in range(1, n):
            b = gamma**2 + math.sin(min(k, n - k) * math.pi / n) ** 2
            g.append(4 * a[k - 1] * a[k] / (b * g[-1]))
        if n % 2 == 0:
            load = math.tanh(beta / 4) ** 2
    scale = edge_frequency(spec)
    return [*(g_k * scale for g_k in g), load]


def poles(spec: Spec) -> list[complex]:
    """The poles on and above the real axis; for odd n the last one is real."""
    n = spec.n
    across = along = 1 / edge_frequency(spec)
    if spec.family == "chebyshev":
        spread = _beta(spec) / (2 * n)
        across, along = across * math.sinh(spread), along * math.cosh(spread)
    angles = [(2 * k + 1) * math.pi / (2 * n) for k in range(n // 2)]
    pairs = [complex(-across * math.sin(angle), along * math.cos(angle)) for angle in angles]
    return pairs + [complex(-across)] * (n % 2)


def centre_gain(spec: Spec) -> float:
    """|S21| at the prototype's zero frequency: a ripple trough for an even Chebyshev order."""
    in_trough = spec.family == "chebyshev" and spec.n % 2 == 0
    return 10 ** (-(spec.ripple or 0) / 20) if in_trough else 1.0


def attenuation_db(spec: Spec, frequency: float) -> float:
    """The lossless prototype's attenuation at a normalised frequency beyond its edge."""
    x = abs(frequency) * edge_frequency(spec)
    if spec.family == "butterworth":
        log_k = spec.n * math.log(x)
    else:
        angle = spec.n * math.acosh(x)
        log_k = angle + math.log((1 + math.exp(-2 * angle)) / 2 * epsilon(spec.ripple or 0))
    # 10 log10(1 + k^2), without overflow.
    return 10 / math.log(10) * (2 * max(log_k, 0) + math.log1p(math.exp(-2 * abs(log_k))))


def edge_frequency(spec: Spec) -> float:
    """Where the specified edge lies on the textbook prototype of this family."""
    if spec.family == "butterworth":
        return 1.0 if spec.edge == "3db" else epsilon(spec.edge_loss) ** (1 / spec.n)
    if spec.edge == "ripple":
        return 1.0
    return math.cosh(math.acosh(1 / epsilon(spec.ripple or 0)) / spec.n)


def _beta(spec: Spec) -> float:
    # The textbook's ln coth(ripple / 17.37), where 17.37 stands for 40 / ln 10.
    return 2 * math.asinh(1 / epsilon(spec.ripple or 0))
