"""Turn the paths that a user typed into a list of files."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from ruby_bluesky.errors import FileError

# Spectra come under any suffix, or none, so a folder loses only what is plainly something else.
_OTHER_SUFFIXES = frozenset(
    ".7z .bak .bat .bmp .cbf .cfg .db .dll .doc .docx .edf .exe .gif .gz .h5 .hdf5 .htm .html "  # noqa: SIM905
    ".ini .ipynb .jpeg .jpg .lnk .log .md .nxs .odt .opj .opju .pdf .png .poni .ppt .pptx .py "
    ".pyc .rar .rst .rtf .sh .svg .tar .tif .tiff .tmp .toml .yaml .yml .zip".split()
)
_OTHER_STEMS = frozenset({"readme", "license", "licence"})


def list_files(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """List the files that some paths stand for.

    Named files stay in the order given, even those that don't exist: reading reports them, so
    a batch goes on. Folders (without their subfolders) and wildcards expand in natural order.

    Raises:
        FileError: A folder can't be listed, or holds nothing that could be a spectrum.
    """
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    files: list[Path] = []
    for path in map(Path, paths):
        if os.path.isdir(path):  # noqa: PTH112  Path.is_dir raises for some names
            files += _folder(path)
        elif os.path.lexists(path):
            files.append(path)
        else:
            files += _wildcard(path) or [path]
    return files


def _folder(folder: Path) -> list[Path]:
    try:
        files = [path for path in folder.iterdir() if _may_be_spectrum(path)]
    except OSError as error:
        raise FileError(
            f"{folder}: can't list this folder ({error.strerror}). Check its permissions."
        ) from None
    if not files:
        raise FileError(
            f"{folder}: this folder holds no spectrum files. Subfolders are not searched: "
            "name the one that holds them."
        )
    return sorted(files, key=natural_key)


def _wildcard(pattern: Path) -> list[Path]:
    """Expand * and ?, which Windows shells leave to the program. Brackets are plain characters."""
    found = map(Path, glob.glob(str(pattern).replace("[", "[[]")))  # noqa: PTH207
    return sorted(filter(_may_be_spectrum, found), key=natural_key)


def _may_be_spectrum(path: Path) -> bool:
    return (
        not path.name.startswith((".", "~$"))
        and not path.name.endswith("~")
        and path.suffix.lower() not in _OTHER_SUFFIXES
        and path.stem.lower() not in _OTHER_STEMS
        and path.is_file()
    )


def natural_key(path: Path) -> tuple[list[str | int], str]:
    """Sort key that puts run2 before run10."""
    parts = re.split(r"([0-9]+)", str(path).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)
