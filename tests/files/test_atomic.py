import errno
import os
import stat
import sys
import tempfile
from unittest.mock import Mock

import pytest

from ringfence.files.disk.atomic import check_output, write_private
from ringfence.model.errors import InputError


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.json"
    path.write_text("old")
    return path


def test_a_file_is_replaced_by_a_private_one(old):
    write_private(old, "né\n")
    assert old.read_bytes() == "né\n".encode()
    assert stat.S_IMODE(old.stat().st_mode) == 0o600
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_loses_nothing_and_leaves_nothing(old, monkeypatch, failure, raised):
    monkeypatch.setattr(os, "fsync", Mock(side_effect=failure))
    with pytest.raises(raised):
        write_private(old, b"new")
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


def test_a_symlink_is_written_through(old):
    link = old.with_name("link")
    link.symlink_to(old.name)
    write_private(link, "new")
    assert link.is_symlink()
    assert old.read_text() == "new"


def test_a_pipe_is_written_into(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        check_output(pipe, [])
        write_private(pipe, "new")
        assert reader.read() == b"new"
    assert pipe.is_fifo()


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("missing/plan.json", "folder does not exist"),
        (".", "is a folder"),
        ("new/", "is a folder"),
        ("old.json/plan.json", "Not a directory"),
        ("./old.json", "also an input"),
        ("link", "also an input"),
        ("-", "needs a file name"),
    ],
)
def test_a_bad_output_is_refused_early(old, monkeypatch, path, message):
    monkeypatch.chdir(old.parent)
    old.with_name("link").symlink_to(old)
    with pytest.raises(InputError, match=message):
        check_output(path, ["absent.csv", old])


def test_redirected_standard_input_counts_as_an_input(old, monkeypatch):
    with old.open() as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        with pytest.raises(InputError, match="also an input"):
            check_output(old, ["-"])


def test_an_unwritable_folder_is_refused_early(old, monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", Mock(side_effect=OSError(errno.EACCES, "Permission denied")))
    with pytest.raises(InputError, match="Permission denied"):
        check_output(old, [])


def test_checking_changes_nothing(old):
    check_output(old, ["-"])
    check_output(old.with_name("new.json"), [old])
    assert list(old.parent.iterdir()) == [old]
    assert old.read_text() == "old"
