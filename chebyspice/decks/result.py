"""The result of `run`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from numpy.typing import NDArray

from .. import extras
from ..netlists.freeda.plot_expressions import Labels
from ..results import Spectrum, WaveformPoints
from ..support.files import Path
from .steady_state import SteadyState

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Measurement(NamedTuple):
    """One result of a .meas or a .four card."""

    analysis: str
    """The name of the analysis that was measured, such as ``tran`` or ``ac-2``."""
    name: str
    """The name on the .meas card. For .four, it is a name such as ``v(out) harmonic 3``."""
    value: float
    """The result, in the unit of the measured expression."""
    error: float
    """The estimated error, in the same unit as the value. It is infinite if it is unknown."""


class Presentation(NamedTuple):
    """What a netlist says about its plots."""

    featured: dict[str, list[str]]
    """The signals that the plot of each analysis shows."""
    captions: dict[str, str]
    """The engine and the error of each transient."""
    labels: dict[str, Labels]
    """The labels of each plot that a fREEDA netlist asks for."""
    waveforms: tuple[dict[str, dict[str, WaveformPoints]], ...] = ()
    """For each step, or for the only run: the true waveforms to draw, by transient and by signal.
    The results of earlier releases have none, and are drawn from their tables.
    """


@dataclass(frozen=True, eq=False)
class NetlistResult(extras.Plottable):
    """The results of `run`.

    Attributes
    ----------
    path : str
        The netlist's file. It is empty if the netlist was given as text or as a Circuit.
    title : str
        The netlist's title.
    analyses : dict of str to dict of str to ndarray
        The table of each analysis, under names such as ``op``, ``dc``, ``tran`` and ``tran-2``.
        A table maps the name of each column to a one-dimensional array, in SI units.
    measurements : list of Measurement
        The results of the .meas and .four cards.
    outputs : dict of str to (ndarray, ndarray)
        The x and the y of each ``.out plot`` in a fREEDA netlist, under the plot's name.
    error_estimate : float or None
        The largest relative error among the signals that ``tol`` applies to, over all transients.
        It is infinite if it is unknown, and None if there is no analog transient.
    errors : dict of str to float
        The error of each signal in ``tran``, divided by the smaller of its peak and its swing.
    step : float or None
        The engine's time step in ``tran``, in seconds. For the exact solver it is the output step.
    engine : str
        The engine that ran ``tran``: ``"ngspice"``, ``"builtin"`` or ``"envelope"``.
    spectrum : Spectrum or None
        The spectral lines of ``tran`` or of the steady state, if `run` was asked for them.
    steps : list of NetlistResult
        The result of each step, if the deck has .step. This result then has no analyses of its own.
    parameters : dict of str to float
        In the result of one step, the values of the stepped parameters.
    steady : SteadyState or None
        The steady state, if `run` was asked for it. It takes the place of ``tran``, and ``errors``
        and ``engine`` then describe it.
    """

    path: str
    title: str
    analyses: dict[str, dict[str, NDArray]] = field(repr=False)
    measurements: list[Measurement] = field(repr=False)
    outputs: dict[str, tuple[NDArray, NDArray]] = field(repr=False)
    error_estimate: float | None
    errors: dict[str, float] = field(repr=False)
    step: float | None
    engine: str
    spectrum: Spectrum | None = field(repr=False)
    _presentation: Presentation = field(repr=False)
    steps: list["NetlistResult"] = field(default_factory=list, repr=False)
    parameters: dict[str, float] = field(default_factory=dict)
    steady: SteadyState | None = field(default=None, repr=False)

    @property
    def tran(self) -> dict[str, NDArray] | None:
        """The first transient, or None: ``time_s``, and then signals such as ``v(out)``."""
        return self.analyses.get("tran")

    @property
    def envelope(self) -> dict[str, NDArray] | None:
        """The envelopes of the first transient, or None unless the envelope engine ran it.

        The columns are ``time_s``, and then four for each signal that ``tol`` applies to, such as
        ``v(out)_amplitude``, ``v(out)_phase_deg``, ``v(out)_carrier_hz`` and ``v(out)_mean``.
        """
        return self.analyses.get("envelope")

    @property
    def ac(self) -> dict[str, NDArray] | None:
        """The first AC sweep, or None: ``frequency_hz``, and then the complex signals."""
        return self.analyses.get("ac")

    def save(self, folder: Path = ".") -> list[str]:
        """Write the tables, the measurements and the plots to files.

        Parameters
        ----------
        folder : str or path, optional
            The folder for the files. It is created if necessary. The default is the current one.

        Returns
        -------
        list of str
            The paths of the files that were written.
        """
        return extras.save_netlist_result(self, self._presentation, folder)

    def plot(self, path: Path | None = None) -> "Figure":
        """Draw the steady state or the transient, or else the first sweep.

        Parameters
        ----------
        path : str or path, optional
            A file to save the plot in. Its extension chooses the format.

        Returns
        -------
        matplotlib.figure.Figure
            The plot.
        """
        return extras.plot_netlist_result(self, self._presentation, path)
