"""What `compare` returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .. import extras
from ..ladder import Ladder
from ..results import AcResult, TransientResult
from ..support.files import Path, check_output, write_text
from .measured import Overlay

REPORT_SUFFIXES = (".html", ".htm")


class Check(NamedTuple):
    """One engine's result in one analysis."""

    analysis: str
    engine: str
    method: str
    tolerance: float
    error: float | None = None
    seconds: float | None = None
    remark: str = ""

    @property
    def status(self) -> str:
        """``"pass"``, ``"fail"`` or ``"not run"``."""
        if self.seconds is None:
            return "not run"
        return "pass" if self.error is not None and self.error <= self.tolerance else "fail"

    @property
    def label(self) -> str:
        return f"{self.engine} ({self.method})" if self.method else self.engine


class Illustration(NamedTuple):
    """Plain ngspice at an ordinary step; it is no part of the verdict."""

    step: float
    shift: float
    """How far the step moves the passband, in Hz."""
    by_ngspice: bool
    v_out: NDArray | None
    error: float | None


class Evidence(NamedTuple):
    """The curves behind the checks, for the report."""

    wide: AcResult
    near: AcResult
    spice_ac: AcResult | None
    transient: TransientResult
    difference_time: NDArray
    differences: dict[str, NDArray]
    illustration: Illustration | None
    overlay: Overlay | None


@dataclass(frozen=True, eq=False)
class Comparison:
    """Every engine's error against an independent reference."""

    ladder: Ladder
    checks: tuple[Check, ...]
    references: dict[str, str]
    versions: dict[str, str]
    command: str
    _evidence: Evidence = field(repr=False)

    @property
    def passed(self) -> bool:
        """True if no engine that ran is out of tolerance."""
        return all(check.status != "fail" for check in self.checks)

    @property
    def verdict(self) -> str:
        statuses = [check.status for check in self.checks]
        failed, absent = statuses.count("fail"), statuses.count("not run")
        ran = len(statuses) - absent
        rest = f" {absent} more could not be run." if absent else ""
        if failed:
            return f"FAIL: {failed} of {ran} simulations out of tolerance.{rest}"
        return f"PASS: all {ran} simulations agree with the reference.{rest}"

    def to_dict(self) -> dict[str, Any]:
        """What ``compare --json`` prints."""
        plain, measured = self._evidence.illustration, self._evidence.overlay
        return {
            "passed": self.passed,
            "verdict": self.verdict,
            "spec": self.ladder.spec.json_keywords(),
            "checks": [check._asdict() | {"status": check.status} for check in self.checks],
            "references": self.references,
            "plain_ngspice": plain
            and {"step_s": plain.step, "error": plain.error, "predicted": not plain.by_ngspice},
            "measured": measured and [figure._asdict() for figure in measured.figures],
            "versions": self.versions,
            "command": self.command,
        }

    def save(self, path: Path) -> None:
        """Write the report, as one self-contained page."""
        check_output(path, REPORT_SUFFIXES)
        write_text(path, extras.report_html(self, self._evidence))

    def __str__(self) -> str:
        """What ``compare`` prints."""
        return extras.comparison_text(self, self._evidence)

    def _repr_html_(self) -> str:
        import html

        # A frame keeps the page's styles out of the notebook's.
        page = html.escape(extras.report_html(self, self._evidence))
        return f'<iframe srcdoc="{page}" style="width: 100%; height: 40em; border: 0"></iframe>'
