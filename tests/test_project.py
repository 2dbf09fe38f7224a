"""The package's shape: its layers, its exports and its wheel."""

import ast
import os
import subprocess
import sys
import zipfile

from hatchling.builders.wheel import WheelBuilder
from reference import ROOT

import chebyspice as cs

LAYERS = {"cli": 6, "report": 5, "analysis": 4, "formats": 3, "spice": 2, "solver": 2}
LAYERS["synthesis"] = 1


def test_imports_point_down():
    package = ROOT / "chebyspice"
    for path in package.rglob("*.py"):
        *folders, name = path.relative_to(package).parts
        if not folders and name in ("__init__.py", "__main__.py"):
            continue
        home = folders[0] if folders else ""
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(folders) + 1:
                target = (node.module or node.names[0].name).split(".")[0]
                assert target not in LAYERS or LAYERS[target] < LAYERS.get(home, 0), (path, target)


def test_every_export_is_there_and_documented():
    manual = (ROOT / "docs" / "python.md").read_text()
    for name in set(cs.__all__) - {"__version__"}:
        assert getattr(cs, name).__doc__
        assert f"`{name}" in manual


def test_the_wheel_works_outside_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    code = "import chebyspice as cs; print(cs.__file__, cs.emit(cs.design(f0=1e6, bw=1e5)))"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    out = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    assert out.startswith(bytes(tmp_path / "site"))
    assert b".ends bpf" in out


def test_the_golden_script_is_independent():
    tree = ast.parse((ROOT / "scripts" / "make_golden.py").read_text())
    imports = [n for n in ast.walk(tree) if isinstance(n, ast.Import | ast.ImportFrom)]
    assert not any("chebyspice" in ast.unparse(node) for node in imports)
