import os
import stat
import sys

import pytest

from h264ec.common.optional import require
from h264ec.errors import MissingDependencyError, OptionError
from h264ec.io import atomic_output, check_distinct


def test_output_appears_only_when_whole(tmp_path):
    path = tmp_path / "out"
    with atomic_output(path) as file:
        file.write(b"new")
        file.flush()
        assert not path.exists()
    assert path.read_bytes() == b"new"
    assert os.listdir(tmp_path) == ["out"]


def test_failure_keeps_the_old_file(tmp_path):
    path = tmp_path / "out"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_output(path) as file:
        file.write(bytes(100_000))
        raise KeyboardInterrupt
    assert path.read_bytes() == b"old"
    assert os.listdir(tmp_path) == ["out"]


def test_a_link_and_the_permissions_stay(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    with atomic_output(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert (target.read_bytes(), stat.S_IMODE(target.stat().st_mode)) == (b"new", 0o600)


def test_a_fifo_is_written_in_place(tmp_path):
    os.mkfifo(path := tmp_path / "fifo")
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        with atomic_output(path) as file:
            file.write(b"live")
        assert reader.read() == b"live"
    assert path.is_fifo()


def test_an_error_names_the_output(tmp_path):
    with pytest.raises(FileNotFoundError) as raised, atomic_output(tmp_path / "absent" / "out"):
        pass
    assert raised.value.filename == str(tmp_path / "absent" / "out")


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_the_input_is_known_under_another_name(tmp_path, link):
    (tmp_path / "in").touch()
    link(tmp_path / "in", tmp_path / "out")
    with pytest.raises(OptionError, match="is the input"):
        check_distinct([tmp_path / "in"], [tmp_path / "out"])


def test_two_outputs_may_share_only_a_device(tmp_path):
    check_distinct([], [os.devnull, os.devnull, None, None])
    with pytest.raises(OptionError, match="same file"):
        check_distinct([], [tmp_path / "out", f"{tmp_path}/./out"])


def test_a_missing_extra_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(MissingDependencyError, match=r"MP4 needs the av .* pip install 'h264ec\[av\]'"):
        require("av", extra="av", purpose="MP4")
