"""What a CRS or a band says of heights: their unit, their sense and their datum."""

from __future__ import annotations

import unicodedata
from typing import Callable

from osgeo import osr

from ...core.errors import arg
from ...core.tiles.source import Unit
from ..gdal_calls import decoded
from ..protocols import split_epoch
from .ground import reference

METRE, FOOT, SURVEY_FOOT = Unit("m", 1.0), Unit("ft", 0.3048), Unit("US ft", 1200 / 3937)
CHOSEN_UNITS = {"metres": METRE, "feet": FOOT, "us_feet": SURVEY_FOOT}
_SPELLINGS = {
    METRE: "m metre meter metres meters metro metros metri",
    FOOT: "ft foot feet internationalfoot internationalfeet footinternational",
    SURVEY_FOOT: "usft ftus footus usfoot usfeet ussurveyfoot ussurveyfeet surveyfoot surveyfeet",
    Unit("km", 1000.0): "km kilometre kilometer kilometres kilometers",
    Unit("dm", 0.1): "dm decimetre decimeter decimetres decimeters",
    Unit("cm", 0.01): "cm centimetre centimeter centimetres centimeters",
    Unit("mm", 0.001): "mm millimetre millimeter millimetres millimeters",
}


def _unit_of_length(metres: float) -> Unit:
    known = (unit for unit in _SPELLINGS if abs(unit.metres / metres - 1) < 1e-7)
    return next(known, Unit(f"× {metres:g} m", metres))


def _letters(text: str) -> str:
    """Drop accents too, so that “mètre” is known."""
    return "".join(filter(str.isalpha, unicodedata.normalize("NFKD", text.lower())))


def named_unit(declared: str) -> Unit | None:
    named = (unit for unit, words in _SPELLINGS.items() if _letters(declared) in words.split())
    return next(named, None)


def height_unit(crs: str, declared: str, warn: Callable[[str], object], whose: str = "DEM") -> Unit:
    """Take the band's unit, else the vertical CRS's, else the CRS's with a warning."""
    if named := named_unit(declared) or stated_unit(crs):
        return named
    letters = _letters(declared)
    system = reference(crs)
    flat = system is not None and not system.IsGeographic()
    unit = _unit_of_length(system.GetLinearUnits()) if flat else METRE
    if unit != METRE or letters not in ("", "unknown", "none", "unspecified"):
        said = f"its unit '{declared}' is not known" if letters else "it does not give their unit"
        whence = ", like its CRS" if flat else ""
        warn(
            f"The {whose}'s heights are taken to be in {unit.name}{whence}, because {said}. "
            f"If that is wrong, set {arg.Z_UNIT}."
        )
    return unit


def datum(crs: str) -> str:
    """Name the datum of a CRS's heights; "" if it has none."""
    system = reference(crs)
    if system is None or (system.GetAxesCount() < 3 and not system.IsVertical()):
        return ""
    if not system.IsVertical():
        return f"the ellipsoid of {decoded(system.GetAttrValue('DATUM'))}".replace("_", " ")
    name = decoded(system.GetAttrValue("VERT_DATUM"))
    return "" if name.lower().startswith("unknown") else name


def sense(crs: str) -> int:
    """Return −1 if the CRS's vertical axis points down, so that it holds depths; else 1."""
    system = reference(crs)
    down = system is not None and system.IsVertical()
    return -1 if down and system.GetAxisOrientation("VERT_CS", 0) == osr.OAO_Down else 1


def stated_unit(crs: str) -> Unit | None:
    """Return the unit of a CRS's vertical part, if it has one."""
    system = reference(crs)
    if system is None or not system.IsVertical():
        return None
    return _unit_of_length(system.GetTargetLinearUnits("VERT_CS"))


def lost_from(wanted: str, found: str) -> str:
    """Name what a file's CRS lacks, of the vertical part and the epoch that it was given."""
    facts = {"vertical CRS": stated_unit, "coordinate epoch": lambda crs: split_epoch(crs)[1]}
    lost = [name for name, fact in facts.items() if fact(wanted) and not fact(found)]
    return " and the ".join(lost)
