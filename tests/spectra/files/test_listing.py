import pytest

from ruby_bluesky.errors import FileError
from ruby_bluesky.spectra.files import list_files, read_spectra


@pytest.fixture
def folder(tmp_path, write):
    for name in ("p10.txt", "P2.txt", "p1", "p[3].spe", ".hidden", "~$p.csv", "cell.PNG", "README"):
        write("x", name)
    (tmp_path / "old").mkdir()
    return tmp_path


def names(*paths):
    return [path.name for path in list_files(paths)]


def test_a_folder_gives_its_spectra_in_natural_order(folder):
    assert names(folder) == ["p1", "P2.txt", "p10.txt", "p[3].spe"]


def test_named_files_keep_their_order_whatever_they_are(folder):
    given = ["p10.txt", "cell.PNG", "absent.txt", "p[3].spe"]
    assert names(*(folder / name for name in given)) == given


def test_wildcards_expand(folder):
    assert names(folder / "*.txt", folder / "p[3].*") == ["P2.txt", "p10.txt", "p[3].spe"]


def test_paths_that_hold_nothing_say_so(folder):
    with pytest.raises(FileError, match="no spectrum files"):
        list_files([folder / "old"])
    with pytest.raises(FileError, match=r"no file .*absent\.txt"):
        read_spectra(folder / "absent.txt")
    with pytest.raises(FileError, match="old is a folder"):
        read_spectra(folder / "old")
