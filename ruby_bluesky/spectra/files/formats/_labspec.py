"""The XML export of Horiba's LabSpec."""

from itertools import pairwise
from xml.etree.ElementTree import Element

from ruby_bluesky.spectra.files._decode import first_characters
from ruby_bluesky.spectra.files._labels import unit_of_label
from ruby_bluesky.spectra.files._raw import RawSpectrum, Reader, UnreadableError, part_name
from ruby_bluesky.spectra.files.formats._xml import counted, parse_xml

_ARRAY, _NUMBER = "6", "5"  # values of the attribute Format
# Its exports of one spectrum in nm and in eV show this rounded hc/e. The true one is 0.09 nm off.
_LABSPEC_NM_EV = 1240.0


def read_labspec(data: bytes) -> list[RawSpectrum]:
    """Read a spectrum, or each point of a map."""
    root = parse_xml(data)
    axes = [
        (values, unit.text or "")
        for parent in root.iter()
        for name, unit in pairwise(parent)
        if name.text == "Spectr"
        for values in parent.iterfind(f"LSX[@Format='{_ARRAY}']")
    ]
    rows = root.findall("LSX_Matrix/LSX_Row")
    if len(axes) != 1 or not rows:
        raise UnreadableError(
            "is LabSpec XML without one spectral axis and its counts. Save it from LabSpec as "
            "text (.txt)."
        )
    values, label = axes[0]
    axis = counted((values.text or "").split(), values.get("Size"))
    unit = unit_of_label(label)
    if unit == "ev":
        axis, unit = _LABSPEC_NM_EV / axis, "nm"
    laser_nm = _laser_nm(root)
    return [
        RawSpectrum(
            axis,
            counted((row.text or "").split(), row.get("Size")),
            unit,
            laser_nm,
            laser_is_nominal=laser_nm is not None and laser_nm.is_integer(),
            source=part_name(("spectrum", index, len(rows))),
        )
        for index, row in enumerate(rows)
    ]


def _laser_nm(root: Element) -> float | None:
    for setting in root.iter("LSX"):
        if any(part.text == "Laser (nm)" for part in setting):
            exact = setting.findtext(f"LSX[@Format='{_NUMBER}']")
            return float(counted([exact], None)[0]) or None if exact else None
    return None


READER = Reader("LabSpec XML", lambda data, _: "<LSX_Data" in first_characters(data), read_labspec)
