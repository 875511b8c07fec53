"""Formats that are known and not read, each with a cure."""

from ._raw import UnreadableError

_SAVE_SHEET = "Save the sheet as CSV"
_TWO_COLUMNS = "Save its wavelengths and counts as two columns of text"
# The first bytes, the suffixes, what it is, and the cure.
_FORMATS: tuple[tuple[tuple[bytes, ...], str, str, str], ...] = (
    ((), ".l6s .l6m .l6v .ngs .ngc", "a Horiba LabSpec file", "Save it from LabSpec as .txt"),
    (
        (b"AVS8",),
        ".raw8 .rwd8 .abs8 .trm8 .rfl8 .irr8 .str8 .roh .trm .drk",
        "an Avantes AvaSoft file",
        "Convert it to ASCII in AvaSoft",
    ),
    ((), ".spf2", "a Thorlabs spectrum file", "Save it from Thorlabs' program as CSV"),
    ((), ".ocv", "an OceanView file", "Save it from OceanView as ASCII"),
    ((b"\x0a\x0a\xfe\xfe",), "", "a Bruker OPUS file", "Save it from OPUS as a data point table"),
    ((b"Spectral Data File",), ".spa .spg", "a Thermo OMNIC file", "Save it from OMNIC as CSV"),
    ((b"WIT_",), ".wip .wid", "a WITec project", "Export the spectrum from it as a table"),
    ((), ".wxd", "a file of Renishaw's WiRE 2 or 3", "Save it from WiRE as .wdf or .txt"),
    ((b"CPYA", b"CPYUA"), ".opj .opju", "an Origin project", "Export the worksheet as CSV"),
    ((), ".xls .xlsx .xlsm .ods .numbers", "a workbook", _SAVE_SHEET),
    ((b"MATLAB",), "", "a MATLAB file", _TWO_COLUMNS),
    ((b"\x93NUMPY",), ".npz", "a NumPy file", _TWO_COLUMNS),
    ((b"\x89HDF",), "", "an HDF5 file", _TWO_COLUMNS),
    (
        (b"II*\0", b"MM\0*", b"\x89PNG", b"\xff\xd8\xff", b"%PDF"),
        "",
        "a picture, with no wavelengths",
        "Export the spectrum from the spectrometer's program as text",
    ),
    (
        (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!"),
        "",
        "a workbook or an archive",
        f"{_SAVE_SHEET}, or unpack the archive",
    ),
    (
        (b"<?xml", b"\xef\xbb\xbf<?xml"),
        "",
        "XML of a kind that is not read",
        "Export it from its program as two columns of text",
    ),
)


def unread_format(data: bytes, suffix: str) -> UnreadableError | None:
    """Name a file that could not be read, if its format is known."""
    for starts, suffixes, what, cure in _FORMATS:
        if data.startswith(starts) or suffix in suffixes.split():
            return UnreadableError(f"is {what}. {cure}.")
    return None
