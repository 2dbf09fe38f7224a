import dataclasses

import pytest
from reference import MANUAL

import chebyspice as cs


def test_a_ladder_is_immutable_but_can_be_copied_with_changes():
    ladder = cs.design(**MANUAL)
    with pytest.raises(dataclasses.FrozenInstanceError):
        ladder.load_resistance = 75
    changed = ladder.with_values(C1=1e-8)
    assert [a.name for a, b in zip(changed.parts, ladder.parts) if a != b] == ["C1"]
    assert "changed by hand" in cs.emit(changed)
    with pytest.raises(cs.InputError, match="no part C9"):
        ladder.with_values(C9=1e-9)
