import pytest

from chebyspice.support.files import replacing


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "old.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "old.csv") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("old.csv", "old")]
