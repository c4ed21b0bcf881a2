import os
import stat

import pytest

import pynn_wta as wta
from pynn_wta.files import atomic_write, write_text


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (file := tmp_path / "result").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(file) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [file] and file.read_text() == "old"


def test_links_permissions_and_long_names_hold(tmp_path):
    file, link = tmp_path / ("x" * 255), tmp_path / "link"
    file.touch(0o600)
    link.symlink_to(file)
    write_text(link, "new")
    assert link.is_symlink() and file.read_text() == "new"
    assert stat.S_IMODE(file.stat().st_mode) == 0o600


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_text(pipe, "through")
        assert reader.read() == "through" and pipe.is_fifo()


def test_folders_and_read_only_files_are_refused(children, tmp_path):
    with pytest.raises(wta.FileError, match="it is a folder"):
        write_text(tmp_path, "")
    (file := tmp_path / "kept.toml").touch(0o444)
    outcome = children.run(code=f"import pynn_wta as w; w.Network(w.WTA('a', 2)).save({str(file)!r})")
    assert "it is read-only" in outcome.output and not file.read_bytes()
