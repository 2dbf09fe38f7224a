import math
from pathlib import Path

import numpy as np

import chebyspice as cs


def test_the_map_shows_where_each_method_fails(ngspice):
    errors = cs.validity_map(orders=[3], bandwidths=["1%"], workers=2).errors
    assert errors.pop("ngspice") > 0.5
    assert errors.pop("exact") < 1e-9
    assert all(1e-5 < error < 1e-3 for error in errors.values())


def test_scipy_breaks_down_at_high_order_and_missing_cells_are_blank(cli, no_ngspice):
    _, out, err = cli("map --orders 83 --bandwidths 0.1% --workers 1")
    errors = {row.split(",")[0]: row.split(",")[-1] for row in out.splitlines()[1:]}
    assert errors["ngspice"] == errors["prewarped"] == ""
    assert "ngspice cells are not run" in err
    assert float(errors["sosfilt"]) > 0.9
    assert float(errors["cascade"]) < 1e-3


def test_a_cell_past_the_budget_is_drawn_as_not_run(ngspice, tmp_path):
    result = cs.validity_map(orders=[3, 99], bandwidths=[0.1, 1e-4], budget=10, workers=1)
    assert math.isnan(result.errors["ngspice"][1, 1])
    assert np.isfinite(result.errors["exact"]).all()
    hatched = [p for p in result.plot(tmp_path / "m.png").axes[0].patches if p.get_hatch()]
    assert len(hatched) == np.isnan(result.errors["ngspice"]).sum()
    assert Path(tmp_path / "m.png").stat().st_size > 10_000
