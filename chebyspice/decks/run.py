"""`run`, which simulates a user's netlist."""

import math
import time
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from .. import units
from ..errors import ChebyspiceError, InputError, about
from ..netlists.plan import Plan
from ..simulate.engines import DEFAULT_TOL
from ..simulate.transient import checked_tol
from ..support.parallel import worker_count
from ..units import Quantity
from .analyses import PlanRunner, RunOptions
from .engine_choice import ENGINES
from .opening import OpenedNetlist, Overrides, open_netlist
from .result import NetlistResult, Presentation
from .signals.error_estimate import format_error

DEFAULT_BUDGET = 60


def run(
    netlist: Any,
    *,
    tol: Quantity = DEFAULT_TOL,
    budget: Quantity = DEFAULT_BUDGET,
    timeout: Quantity | None = None,
    engine: str = "auto",
    spectrum: bool = False,
    steady: bool = False,
    tstop: Quantity | None = None,
    tstep: Quantity | None = None,
    tstart: Quantity | None = None,
    uic: bool | None = None,
    frequencies: ArrayLike | None = None,
    save: str | Sequence[str] | None = None,
) -> NetlistResult:
    """Simulate a SPICE deck or a fREEDA netlist, and state the error of its transient.

    Each value is a number in SI units, or text such as ``"1ms"``.

    Parameters
    ----------
    netlist : str, path or PySpice Circuit
        A SPICE deck or a fREEDA netlist. A string with several lines is the netlist's own text.
        Any other string is the name of a file.
    tol : float or str, optional
        The relative error that the transient may have. The default is 1e-3. A signal's error is
        divided by the smaller of its peak and its peak-to-peak swing. The limit applies to the
        signals that the netlist saves, prints, plots or measures. If it names none, the limit
        applies to the outputs of its filters and to the node ``out``, or else to every voltage.
    budget : float or str, optional
        About how many seconds ngspice may take for all the transients together. The default is 60.
    timeout : float or str, optional
        The most seconds that one call to ngspice may take. By default there is no such limit.
    engine : {"auto", "ngspice", "builtin", "envelope"}, optional
        The engine for transients. ``"builtin"`` is exact, but needs a linear deck. ``"envelope"``
        follows the slow parts of any deck, and runs ngspice only in short bursts. ``"auto"``, the
        default, uses one of these two where ngspice would be slow or inaccurate.
    spectrum : bool, optional
        Also find the spectral lines of the first transient, after it has settled.
    steady : bool, optional
        Find the state that the circuit settles to, in place of the first transient. The result
        then has ``steady`` and ``spectrum``. The deck needs no transient of its own.
    tstop : float or str, optional
        The end of the transient, in seconds. This and the next three keywords each replace that
        value in the deck's first transient. If the deck has no transient, they add one.
    tstep : float or str, optional
        The time between the output points, in seconds.
    tstart : float or str, optional
        The time of the first output point, in seconds.
    uic : bool, optional
        Start from the initial conditions, and not from the operating point.
    frequencies : array_like, optional
        The frequencies of an AC analysis, in Hz. They replace those of the deck's first one.
    save : str or sequence of str, optional
        The signals to keep, such as ``["out", "i(v1)"]``. ``tol`` applies to them.

    Returns
    -------
    NetlistResult
        The table of each analysis, the measurements, and the estimated errors.

    Raises
    ------
    InputError
        If the netlist cannot be read, has no analysis, or asks for something that is not supported.
    SimulationError
        If ngspice is needed but is missing, fails to converge, or runs out of time.

    Warns
    -----
    ChebyspiceWarning
        If the error is above ``tol`` or is unknown, or if a part of the netlist is left out.

    Examples
    --------
    >>> deck = "rc\\nV1 in 0 1\\nR1 in out 1k\\nC1 out 0 1u"
    >>> result = run(deck, tstop="1ms", tstep="1us", uic=True, engine="builtin")
    >>> round(float(result.tran["v(out)"][-1]), 6)
    0.632121
    """
    deadline = time.monotonic() + units.positive(budget, "s", "--budget")
    engine = units.choice(engine, "--engine", ENGINES)
    if steady and engine not in ("auto", "builtin", "ngspice"):
        raise InputError(f"--engine {engine} runs only transients; drop it, or drop --steady")
    options = RunOptions(checked_tol(tol), engine, spectrum, steady)
    overrides = Overrides(tstop, tstep, tstart, uic, frequencies, save, steady)
    opened = open_netlist(netlist, overrides, timeout)
    plan = opened.plans[0]
    if spectrum and not any(task.kind == "tran" for task in plan.tasks):
        raise InputError(f"{plan.deck.path}: --spectrum needs a transient; add .tran, or drop it")
    if plan.values:
        return _run_steps(opened, options, deadline)
    return PlanRunner(opened, plan, options).result(deadline)


def _run_steps(opened: OpenedNetlist, options: RunOptions, deadline: float) -> NetlistResult:
    """Run the plans of a deck with .step, several at a time."""
    # Threads are enough, because each ngspice is a process of its own. Unlike the threads of
    # concurrent.futures, those of this pool do not delay Ctrl-C.
    from multiprocessing.pool import ThreadPool

    plans = opened.plans
    threads = min(worker_count(None), len(plans))
    runners = [PlanRunner(opened, plan, options) for plan in plans]

    def run_step(number: int) -> NetlistResult:
        # The remaining time is divided equally among the rounds of steps that are still to run.
        now = time.monotonic()
        rounds = math.ceil((len(plans) - number) / threads)
        label = _label(plans[number])
        try:
            with about(label):
                return runners[number].result(now + (deadline - now) / rounds)
        except ChebyspiceError as failure:
            failure.args = (f"{label}: {failure}",)
            raise

    with ThreadPool(threads) as pool:
        steps = list(pool.imap(run_step, range(len(plans))))
    errors = [step.error_estimate for step in steps if step.error_estimate is not None]
    shown = runners[0].presentation
    captions = {name: f"worst error {format_error(max(errors))}" for name in shown.captions}
    waveforms = tuple(runner.waveforms for runner in runners)
    return NetlistResult(
        path=opened.path,
        title=steps[0].title,
        analyses={},
        measurements=[],
        outputs={},
        error_estimate=max(errors, default=None),
        errors={},
        step=None,
        engine=steps[0].engine,
        spectrum=None,
        _presentation=Presentation(shown.featured, captions, {}, waveforms),
        steps=steps,
    )


def _label(plan: Plan) -> str:
    return ", ".join(f"{name}={value:g}" for name, value in plan.values.items())
