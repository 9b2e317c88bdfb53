"""What a field holds, by its name."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Callable, NamedTuple

from ...core.errors import InputError, arg

#: For each role, groups of names from the plainest to the least plain.
_NAMES = {
    "profile": (
        "profile profil perfil profilo profiel transect transekt transecto",
        "line section crosssection xs track tr traverse linie ligne linea",
        "name",
    ),
    "distance": (
        "distance dist distanz distancia distanza afstand abstand entfernung chainage",
        "station stationing sta offset along cds measure position",
        "d s",
    ),
    "height": (
        "z height elevation elev altitude hohe hoehe hoogte cota quota altura elevacion",
        "h alt level rl el ele contour isoline isohypse niveau hoyde korkeus wysokosc depth",
        "dem dtm dsm sample",
    ),
    "east": ("x easting east eastings rechtswert rechts rw ostwert ost este est", "e"),
    "north": ("y northing north northings hochwert hoch hw nordwert nord norte", "n"),
    "longitude": ("longitude lon long lng longitud lange laenge",),
    "latitude": ("latitude lat latitud breite",),
}
#: Words that do not change what a field holds.
_FILLER = {"id", "no", "nr", "num", "number", "name", "value", "coord", "in", "ground", "point"}
#: The same, of coordinates and heights. These may be run together with the name.
_OF_PLACES = {"coord", "coords", "coordinate", "point", "utm", "wgs", "dd", "deg", "decimal", "pos"}
#: Words that make a height or a distance something else than the ground's.
_NOT_GROUND = {
    "target", "instrument", "rod", "pole", "antenna", "prism", "tree", "building", "canopy",
    "error", "accuracy", "precision", "sd", "diff", "difference",
}  # fmt: skip
#: Metres in a unit that a name may end with.
UNITS = {
    word: metres
    for words, metres in (
        ("m metres meters metre meter", 1.0),
        ("km kilometres kilometers", 1000.0),
        ("cm", 0.01),
        ("mm", 0.001),
        ("ft feet foot", 0.3048),
        ("usft ftus", 1200 / 3937),
        ("mi miles", 1609.344),
    )
    for word in words.split()
}


def words_of(name: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    letters = re.sub(
        r"(?i)\b(us[ _]*(survey[ _]*)?f(ee|oo)?t|ft[ _]*us)\b", "usft", letters.replace("_", " ")
    )
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", letters).lower())


def stated_unit(name: str) -> tuple[str, float] | None:
    """Return the unit that a field's name states, as in "Distance (ft)", and its metres."""
    word = next((word for word in words_of(name)[:0:-1] if word in UNITS), None)
    return (word, UNITS[word]) if word else None


def candidates(role: str, names: Iterable[str]) -> list[str]:
    """Return the fields whose names suit a role best. More than one means that it is not plain."""
    cores, more = {}, set() if role in ("profile", "distance") else _OF_PLACES
    for name in names:
        # What stands in brackets is a unit or a datum.
        first, *rest = words_of(re.sub(r"(?<=.)[(\[].*", "", name)) or [""]
        words = [first, *(word for word in rest if word not in UNITS)]
        cores[name] = [word for word in words if word not in _FILLER | more] or words
    groups = [set(group.split()) for group in _NAMES[role]]
    for group in groups:
        spellings = group | {word + filler for word in group for filler in ("id", "no", "nr")}
        spellings |= {a + b for word in group for x in more for a, b in ((word, x), (x, word))}
        if found := [name for name, words in cores.items() if "".join(words) in spellings]:
            return found
    if role not in ("distance", "height"):
        return []
    # As in "Distance along the profile". A single letter says too little inside a longer name.
    telling = {word for word in groups[0] if len(word) > 1}
    return [
        name for name, words in cores.items() if telling & {*words} and not _NOT_GROUND & {*words}
    ]


def identifier(names: Iterable[str]) -> str:
    """Return the field that numbers the features, or ""."""
    pattern = r"(point|pt|pnt|feature|contour|line|object)?(id|no|nr|num|number)|point|pt|pnt|p"
    return next((name for name in names if re.fullmatch(pattern, "".join(words_of(name)))), "")


def is_bookkeeping(name: str) -> bool:
    """Tell whether a field is, by its name, one that a program or a surveyor counts with."""
    pattern = r"[fog]id|ogcfid|cat|cell|index|row|col(umn)?|unnamed|band|spatialref"
    return bool(identifier([name]) or re.fullmatch(pattern, "".join(words_of(name))))


def title(names: Iterable[str]) -> str:
    """Return the field that names the features, or ""."""
    pattern = r"(point|feature|contour|line|site)?(name|label|nom|nombre)"
    return next((name for name in names if re.fullmatch(pattern, "".join(words_of(name)))), "")


class Fields(NamedTuple):
    """The field that plays each part; "" where none does."""

    profile: str = ""
    distance: str = ""
    height: str = ""
    #: The coordinates, in a table that has no distances.
    x: str = ""
    y: str = ""
    degrees: bool = False


def listed(names: Sequence[str]) -> str:
    return "The fields are: " + (", ".join(f"“{name:.40}”" for name in names[:20]) or "none") + "."


def find(given: str, names: Sequence[str], owner: str = "The table") -> str:
    """Return the field that the user means, whatever the case or the padding."""
    # QGIS reads a name in Windows-1252 as UTF-8, and so loses its accents.
    spellings = given, given.encode("cp1252", "replace").decode("utf-8", "replace")
    wanted = {each.strip().casefold() for each in spellings}
    alike = [name for name in names if name.strip().casefold() in wanted]
    # QGIS and OGR number the columns of a table whose header they have not found.
    if not alike and (place := re.fullmatch(r"field_?([1-9]\d{0,3})", given, re.IGNORECASE)):
        alike = list(names[int(place[1]) - 1 : int(place[1])])
    if given and not alike:
        raise InputError(f"{owner} has no field “{given}”. {listed(names)}")
    return given if given in names or not given else alike[0]


def _parameter(role: str) -> str:
    return getattr(arg, f"{role.upper()}_FIELD")


def choose_fields(
    names: Sequence[str], given: Fields, placed: bool, has_z: bool, info: Callable[[str], object]
) -> Fields:
    """Fill in what was not given. `placed` is for a layer of points, which `has_z` or not."""
    chosen = {role: find(name, names) for role, name in zip(Fields._fields, given[:3]) if name}
    if len(set(chosen.values())) < len(chosen):
        raise InputError("One field is chosen for two purposes. Choose a different one for each.")

    def free(role: str) -> list[str]:
        return candidates(role, [name for name in names if name not in chosen.values()])

    for role in ("profile", "distance") if has_z else ("profile", "distance", "height"):
        found = [] if role in chosen else free(role)
        if len(found) > 1 and not (placed and role == "distance"):
            raise InputError(
                f"The {role} could be in “{found[0]}” or “{found[1]}”. Set {_parameter(role)}."
            )
        if len(found) == 1:
            chosen[role] = found[0]
    place: tuple[str, str, bool] = "", "", False
    if not placed and "distance" not in chosen:
        axes = [*free("east"), *free("north")]
        # x and y are a plot's axes, unless there are more columns, of which one may be the height.
        plotted = [words_of(name)[0] for name in axes] == ["x", "y"] and len(names) == len(
            chosen
        ) + 2
        if list(names) == ["field_1", "field_2"] and not chosen:
            chosen["distance"], chosen["height"] = names
        elif plotted and "height" not in chosen:
            chosen["distance"], chosen["height"] = axes
        elif free("east") and free("north"):
            place = free("east")[0], free("north")[0], False
        elif free("longitude") and free("latitude"):
            place = free("longitude")[0], free("latitude")[0], True
        elif len(free("east")) == 1:
            chosen["distance"] = free("east")[0]
    missing = ["distance"] * (not (placed or place[0] or "distance" in chosen))
    missing += ["height"] * (not (has_z or "height" in chosen))
    if missing:
        raise InputError(
            f"No field's name shows that it holds the {' or the '.join(missing)}. Set "
            f"{' and '.join(map(_parameter, missing))}. {listed(names)}"
        )
    profile, distance, height = (chosen.get(role, "") for role in Fields._fields[:3])
    fields = Fields(profile, distance, height, *place)
    for role, asked, name in zip(Fields._fields, given[:3], fields):
        if name and not asked:
            info(f"{_parameter(role)} is not set, so the field “{name}” is taken for it.")
    if fields.x:
        info(f"Distances are measured between the places in “{fields.x}” and “{fields.y}”.")
    return fields
