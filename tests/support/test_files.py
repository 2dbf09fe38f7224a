import pytest

import chebyspice as cs
from chebyspice.support.files import replacing


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "old.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "old.csv") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("old.csv", "old")]


@pytest.mark.parametrize("call", [cs.run, cs.read_waveform, cs.design(f0=1e6, bw=1e5).save])
@pytest.mark.parametrize("path", [None, 0])
def test_what_is_no_path_is_bad_input(call, path):
    with pytest.raises(cs.InputError, match="expected a path"):
        call(path)
