"""Chebyshev: equal ripples across the passband.

Reference: Matthaei, Young and Jones, "Microwave Filters, Impedance-Matching Networks, and
Coupling Structures", section 4.05.
"""

import math

from ...spec import Spec
from .family import ClosedForm, Family, Prototype, epsilon, pole_sines, poles_on_ellipse


class Chebyshev(Family):
    name = "chebyshev"
    title = "Chebyshev"
    passband = "equiripple"
    scipy_name = "cheby1"

    def prototype(self, spec: Spec) -> Prototype:
        n, a, beta = spec.n, pole_sines(spec.n), _beta(spec)
        gamma = math.sinh(beta / (2 * n))
        g = [2 * a[0] / gamma]
        for k in range(1, n):
            b = gamma**2 + math.sin(min(k, n - k) * math.pi / n) ** 2
            g.append(4 * a[k - 1] * a[k] / (b * g[-1]))
        scale = self.edge_frequency(spec)
        # An even order is in a ripple's trough at zero frequency, which takes a mismatch.
        load = math.tanh(beta / 4) ** 2 if n % 2 == 0 else 1.0
        return Prototype([g_k * scale for g_k in g], load)

    def edge_frequency(self, spec: Spec) -> float:
        if spec.edge == "ripple":
            return 1.0
        return math.cosh(math.acosh(1 / epsilon(spec.ripple or 0)) / spec.n)

    def closed_form(self, spec: Spec) -> ClosedForm:
        radius, spread = 1 / self.edge_frequency(spec), _beta(spec) / (2 * spec.n)
        poles = poles_on_ellipse(spec.n, radius * math.sinh(spread), radius * math.cosh(spread))
        return ClosedForm(poles, 10 ** (-(spec.ripple or 0) / 20) if spec.n % 2 == 0 else 1.0)


def _beta(spec: Spec) -> float:
    # The textbook's ln coth(ripple / 17.37), where 17.37 stands for 40 / ln 10.
    return 2 * math.asinh(1 / epsilon(spec.ripple or 0))
