import os
from pathlib import Path

import pytest

from eqp_embedded.base.disk.files import MARK, require_writable_folder, write_files
from eqp_embedded.errors import InputError


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_only_changed_files_are_written(tmp_path):
    write_files(tmp_path, {"a": MARK, "b": MARK})
    assert write_files(tmp_path, {"a": MARK, "b": f"{MARK} again"}) == [tmp_path / "b"]
    assert contents(tmp_path) == {"a": MARK, "b": f"{MARK} again"}


def test_a_users_file_stops_every_write(tmp_path):
    (tmp_path / "b").write_text("mine")
    with pytest.raises(InputError, match="eqp did not write it"):
        write_files(tmp_path, {"a": MARK, "b": MARK})
    assert contents(tmp_path) == {"b": "mine"}


def test_a_full_disk_leaves_the_old_files_whole(tmp_path, monkeypatch):
    write_files(tmp_path, {"a": MARK, "b": MARK})
    write = Path.write_bytes

    def fail_on_the_second(path, content):
        if path.name.startswith(".b"):
            raise OSError(28, "No space left on device")
        write(path, content)

    monkeypatch.setattr(Path, "write_bytes", fail_on_the_second)
    with pytest.raises(InputError, match="No space left"):
        write_files(tmp_path, {"a": f"{MARK} 2", "b": f"{MARK} 2"})
    assert contents(tmp_path) == {"a": MARK, "b": MARK}


def test_a_folder_that_another_run_removes_just_then_is_still_writable(tmp_path, monkeypatch):
    out = tmp_path / "out"
    out.mkdir()

    def then_remove(look):
        def racing(path, **how):
            seen = look(path, **how)
            if Path(path) == out:
                out.rmdir()
            return seen

        return racing

    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", then_remove(os.stat))
        patch.setattr(os, "lstat", then_remove(os.lstat))
        require_writable_folder(out)
    assert not out.exists()


def test_what_is_no_folder_or_forbids_writing_is_refused(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    (tmp_path / "nowhere").symlink_to("gone")
    (tmp_path / "here").symlink_to(".")
    require_writable_folder(tmp_path / "here" / "new")
    for name in ("file", "file/out", "nowhere", "nowhere/out"):
        with pytest.raises(InputError, match="is not a folder"):
            require_writable_folder(tmp_path / name)
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path) != tmp_path)
    with pytest.raises(InputError, match="permission denied"):
        require_writable_folder(tmp_path / "out")
