"""Nothing is half written, and no input is lost."""

import pytest

from attitude_estimation.cli.common import safe_output
from attitude_estimation.core.errors import InputError


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), safe_output(tmp_path / "out") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


@pytest.mark.parametrize("name", ["bag/log", "link", "hard", "bag/new", "bag"])
def test_an_input_is_never_the_output(tmp_path, name):
    log = tmp_path / "bag" / "log"
    log.parent.mkdir()
    log.write_text("data")
    (tmp_path / "link").symlink_to(log)
    (tmp_path / "hard").hardlink_to(log)
    with pytest.raises(InputError, match="input"), safe_output(tmp_path / name, [log, log.parent]):
        pass
    assert log.read_text() == "data"
