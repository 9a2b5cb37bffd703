import codecs

import pytest

from eqp_embedded import InputError
from eqp_embedded.layouts import (
    LAYOUTS,
    Packaging,
    Stale,
    package_files,
    stale_files,
    write_package,
)


@pytest.fixture
def files(generated):
    return package_files(generated("hello"), Packaging(layout="cmake", self_test=True))


def snapshot(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {
        path: (path.read_bytes(), path.stat().st_ino, path.stat().st_mtime_ns) for path in found
    }


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_file_can_be_replaced_by_the_next_build(generated, layout, tmp_path):
    packaging = Packaging(layout=layout, self_test=True, example=True)
    write_package(tmp_path, package_files(generated("hello"), packaging))
    newer = package_files(generated("hello", storage="fp16"), packaging)
    assert len(stale_files(tmp_path, newer)) == len(write_package(tmp_path, newer)) == len(newer)
    assert stale_files(tmp_path, newer) == []


def test_checking_names_what_is_missing_or_differs_and_writes_nothing(files, tmp_path):
    assert len(stale_files(tmp_path / "absent", files)) == len(files)
    assert not (tmp_path / "absent").exists()
    write_package(tmp_path, files)
    header, source = tmp_path / "include" / "hello.h", tmp_path / "src" / "hello.c"
    header.unlink()
    source.write_text(source.read_text().replace("0.", "1.", 1))
    before = snapshot(tmp_path)
    assert stale_files(tmp_path, files) == [Stale(header, "missing"), Stale(source, "differs")]
    assert snapshot(tmp_path) == before
    assert write_package(tmp_path, files) == [header, source]


@pytest.mark.parametrize(
    "saved", [bytes, lambda text: text.replace(b"\n", b"\r\n"), lambda text: codecs.BOM_UTF8 + text]
)
def test_an_unchanged_checkout_is_neither_stale_nor_rewritten(files, saved, tmp_path):
    for path in write_package(tmp_path, files):
        path.write_bytes(saved(path.read_bytes()))
    before = snapshot(tmp_path)
    assert stale_files(tmp_path, files) == write_package(tmp_path, files) == []
    assert snapshot(tmp_path) == before


def test_a_self_test_of_an_earlier_build_is_stale_but_another_solvers_is_not(generated, tmp_path):
    for example in ("hello", "power"):
        write_package(tmp_path, package_files(generated(example), Packaging(self_test=True)))
    assert stale_files(tmp_path, generated("hello").files()) == []
    newer = generated("hello", storage="fp16").files()
    write_package(tmp_path, newer)
    assert stale_files(tmp_path, newer) == [
        Stale(tmp_path / f"hello_self_test.{suffix}", "left over") for suffix in "ch"
    ]


def test_a_users_own_build_file_is_never_overwritten(files, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text("project(mine)\n")
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="did not write"):
        write_package(tmp_path, files)
    assert snapshot(tmp_path) == before


def test_a_folder_in_a_files_place_is_refused(files, tmp_path):
    (tmp_path / "CMakeLists.txt").mkdir()
    for call in (stale_files, write_package):
        with pytest.raises(InputError, match=r"CMakeLists\.txt"):
            call(tmp_path, files)


def test_an_unknown_layout_lists_the_real_ones():
    with pytest.raises(InputError, match="zephyr"):
        Packaging(layout="make")
