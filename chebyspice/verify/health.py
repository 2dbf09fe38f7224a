"""The checks of `doctor`: find out what is installed, and whether it works."""

import platform
import shutil
from importlib import metadata
from typing import NamedTuple

from ..errors import ChebyspiceError
from ..version import __version__

PACKAGES = (
    "numpy",
    "scipy",
    "jinja2",
    "matplotlib",
    "mpmath",
    "PySpice",
    "scikit-rf",
    "schemdraw",
    "tqdm",
    "loky",
)


class Check(NamedTuple):
    name: str
    ok: bool
    detail: str
    """The version or the path, or else the remedy."""
    needed: bool = True
    """False for an optional program or package."""


def versions() -> dict[str, str | None]:
    """Return the versions of chebyspice, Python and each package. A missing package has None."""
    found: dict[str, str | None] = {"chebyspice": __version__, "Python": platform.python_version()}
    for package in PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = None
    return found


def checks() -> list[Check]:
    found = [
        Check(name, bool(version), version or f"pip install {name}")
        for name, version in versions().items()
    ]
    simulation = _simulation()
    program = shutil.which("ngspice")
    advice = "only for running emitted decks yourself; install the package ngspice"
    return [
        *found,
        simulation,
        *([_code_models(), _protection()] if simulation.ok else []),
        Check("ngspice program", bool(program), program or advice, needed=False),
        _bokeh(),
    ]


def _bokeh() -> Check:
    try:
        return Check("bokeh", True, metadata.version("bokeh"), needed=False)
    except metadata.PackageNotFoundError:
        return Check("bokeh", False, 'only for chebyspice ui; pip install ".[ui]"', needed=False)


def _simulation() -> Check:
    """Run a real transient, since a library that loads may still not work."""
    try:
        from ..filters.design import design
        from ..simulate.transient import transient
        from ..spice.session import installation

        library, version = installation()
        error = transient(design(n=3, f0=1e6, bw=4e5), engine="ngspice").error_estimate
    except (ChebyspiceError, ImportError) as failure:
        return Check("libngspice", False, f"{failure}. The built-in engine works without it.")
    detail = f"{version}, {library}; a test transient is within {error:.1e}"
    return Check("libngspice", error <= 1e-3, detail)


def _protection() -> Check:
    from ..spice.session import confinement

    is_active, detail = confinement()
    if is_active:
        text = f"{detail} and the word list; ngspice cannot write elsewhere or start a program"
    else:
        text = f"only the word list, because {detail}; run only decks that you trust"
    return Check("protection", is_active, text, needed=False)


def _code_models() -> Check:
    from ..spice.library import CODE_MODELS_REMEDY
    from ..spice.session import has_code_models

    use = "for POLY, TABLE and A devices in your decks"
    found = has_code_models()
    return Check("code models", found, use if found else f"{use}; {CODE_MODELS_REMEDY}")
