import errno
import os
from pathlib import Path

import pytest

from fem_drift.io.atomic import check_writable, write_files
from fem_drift.model.errors import InputError


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), InputError), (KeyboardInterrupt, KeyboardInterrupt)],
)
def test_a_failure_midway_changes_nothing(tmp_path, failure, raised):
    def files():
        yield "a", b"new"
        raise failure

    write_files(tmp_path, [("a", b"old")])
    with pytest.raises(raised):
        write_files(tmp_path, files())
    assert contents(tmp_path) == {"a": b"old"}


@pytest.mark.parametrize("links", [True, False])
def test_a_file_that_cannot_be_replaced_undoes_the_others(tmp_path, monkeypatch, links):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not links:
        monkeypatch.setattr(Path, "hardlink_to", refuse)
    write_files(tmp_path, [("a", b"old"), ("c", b"kept")])
    with pytest.raises(InputError, match=r"Cannot write to .*d: "):
        write_files(tmp_path, [("a", b"new"), ("b", b"new"), ("c/d", b"new")])
    assert contents(tmp_path) == {"a": b"old", "c": b"kept"}


def test_no_folder_is_made_for_its_owner_alone(tmp_path, monkeypatch):
    """On Windows the files would inherit that, and keep it when they are moved."""
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode: modes.append(mode) or mkdir(path, mode))
    write_files(tmp_path, [("a", b"new")])
    assert set(modes) == {0o777}


def test_checking_a_folder_leaves_nothing_and_finds_a_file_in_the_way(tmp_path):
    check_writable(tmp_path / "a/b")
    assert not list(tmp_path.iterdir())
    (tmp_path / "a").touch()
    with pytest.raises(InputError, match="a is a file, not a folder"):
        check_writable(tmp_path / "a/b")


@pytest.mark.skipif(os.name != "posix", reason="needs modes, links and pipes")
def test_a_file_keeps_its_mode_and_a_link_is_followed(tmp_path):
    folder, elsewhere = tmp_path / "out", tmp_path / "elsewhere"
    write_files(tmp_path, [("out/private", b"old"), ("elsewhere/shared", b"old")])
    modes = {folder / "private": 0o600, elsewhere / "shared": 0o664}
    for path, mode in modes.items():
        path.chmod(mode)
    (folder / "link").symlink_to("../elsewhere/shared")
    (folder / "dangling").symlink_to(elsewhere / "new")
    write_files(folder, [(name, b"new") for name in ("private", "link", "dangling")])
    assert {path: path.stat().st_mode & 0o777 for path in modes} == modes
    assert [path.name for path in sorted(folder.iterdir()) if not path.is_symlink()] == ["private"]
    assert contents(elsewhere) == {"shared": b"new", "new": b"new"}

    os.mkfifo(folder / "pipe")
    with pytest.raises(InputError, match="a pipe"):
        write_files(folder, [("link", b"newer"), ("pipe", b"")])
    assert (folder / "link").read_bytes() == b"new"
