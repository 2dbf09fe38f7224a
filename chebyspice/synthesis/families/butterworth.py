"""Butterworth: as flat as can be at midband.

Reference: Matthaei, Young and Jones, "Microwave Filters, Impedance-Matching Networks, and
Coupling Structures", section 4.05.
"""

from ...spec import Spec
from .family import ClosedForm, Family, Prototype, epsilon, pole_sines, poles_on_ellipse


class Butterworth(Family):
    name = "butterworth"
    title = "Butterworth"
    passband = "maximally flat"
    scipy_name = "butter"

    def prototype(self, spec: Spec) -> Prototype:
        scale = self.edge_frequency(spec)
        return Prototype([2 * sine * scale for sine in pole_sines(spec.n)], load=1.0)

    def edge_frequency(self, spec: Spec) -> float:
        return 1.0 if spec.edge == "3db" else epsilon(spec.edge_loss) ** (1 / spec.n)

    def closed_form(self, spec: Spec) -> ClosedForm:
        radius = 1 / self.edge_frequency(spec)
        return ClosedForm(poles_on_ellipse(spec.n, radius, radius), centre_gain=1.0)
