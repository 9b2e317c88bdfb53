"""`samplingintervalprofiles`: every way of giving the same profiles gives one answer."""

import random
from pathlib import Path

import numpy as np
import pytest
from support.files import records, vector_layer
from support.resampling import as_profiles, smooth_walks

from orometry.core import InputError, sampling_interval_profiles

HEIGHTS = (100 + smooth_walks(3, 120, 2)).round(3)
STEP = 2.5
ROWS = [(name, STEP * i, float(z)) for name, zs in zip("ABC", HEIGHTS) for i, z in enumerate(zs)]
LINES = [f"{name},{distance},{z}" for name, distance, z in ROWS]
CLEAN = "\n".join(["profile,distance,z", *LINES]) + "\n"
UTM = "crs=EPSG:32633"


@pytest.fixture(scope="module")
def expected():
    return sampling_interval_profiles(as_profiles(HEIGHTS, STEP), accuracy=0.5)


@pytest.fixture
def analyse(run, tmp_path):
    def call(source, suffix=".csv", **parameters):
        if isinstance(source, (str, bytes)) and source[:7] != "/vsimem":
            content, source = source, tmp_path / f"profiles{suffix}"
            source.write_bytes(content.encode() if isinstance(content, str) else content)
        parameters = {"ACCURACY": 0.5, "OUTPUT": ".gpkg", **parameters}
        return run("samplingintervalprofiles", INPUT=source, **parameters)

    return call


def same(found, expected, rel=1e-9):
    assert found["INTERVAL"] == pytest.approx(expected.interval, rel=rel)
    linear = [row["linear"] for row in records(found["OUTPUT"])]
    assert linear == pytest.approx([row.linear for row in expected.profiles], rel=rel)


def shuffled(items):
    return random.Random(0).sample(items, len(items))


def test_a_table_gives_every_output_and_logs_its_guesses(analyse, run, expected):
    found = analyse(CLEAN, OUTPUT=".csv", REPORT=".html")
    assert found["INTERVAL"] == pytest.approx(expected.interval)
    assert found["INTERVAL_FOURIER"] == pytest.approx(expected.interval_fourier)
    assert [row["profile"] for row in records(found["OUTPUT"])] == ["A", "B", "C"]
    for name in ("profile", "distance", "z"):
        assert f"“{name}”" in run.infos
    html = Path(found["REPORT"]).read_text()
    assert "points per km²" in html
    assert html.count("<img") == 4


GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": GERMAN.replace("profile;distance;z", "Profil;Distanz;Höhe").encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "capitals": CLEAN.upper(),
    "padding": CLEAN.replace(",", " , "),
    "long names": CLEAN.replace("profile,distance,z", "Transect ID,Chainage (m),Elevation [m]"),
    "blank rows": CLEAN.replace("\nB", "\n\n,,\nB") + ",,\n\n",
    "shuffled": "\n".join(["profile,distance,z", *shuffled(LINES)]),
    "title": "Beach survey 2021\n\n" + CLEAN,
    "sep line": "sep=;\n" + GERMAN,
    "units row": CLEAN.replace("z\n", "z\n,m,m\n"),
    "repeated header": CLEAN.replace("B,0.0,", "profile,distance,z\nB,0.0,"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "feet": "\n".join(["line,dist_ft,z", *(f"{n},{d / 0.3048},{z}" for n, d, z in ROWS)]),
    "no names": "\n".join(["distance,z", *(f"{d},{z}" for _, d, z in ROWS)]),
    "empty names": "\n".join(["line,distance,z", *(f",{d},{z}" for _, d, z in ROWS)]),
    "named once": "\n".join(["line,distance,z", *(f"{n * (not d)},{d},{z}" for n, d, z in ROWS)]),
    "plot axes": CLEAN.replace("distance,z", "X,Y"),
    "stations": "\n".join(
        [
            "line,station,z",
            *(f"{n},{(d + 900) // 1000:.0f}+{(d + 900) % 1000:06.2f},{z}" for n, d, z in ROWS),
        ]
    ),
    "numbered names": CLEAN.replace("A,", "# 1,").replace("B,", "# 2,").replace("C,", "# 3,"),
    "no header": "\n".join(f"{d} {z}" for _, d, z in ROWS),
    "markers": CLEAN + "A,400,-999\nB,400,32767\nC,400,0\n",
    "idle offsets": CLEAN.replace("\n", ",0\n").replace("distance,z,0", "station,z,offset"),
    "totals": CLEAN + "Total,53550,36000\n",
    "odd name field": CLEAN.replace("profile", "site"),
    "coordinates": "\n".join(
        ["profile,x,y,z", *(f"{n},{5e5 + 0.6 * d},{5e6 + 0.8 * d},{z}" for n, d, z in ROWS)]
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_tables_as_people_save_them(analyse, expected, form):
    same(analyse(SAVED[form]), expected, 1e-6)


@pytest.mark.parametrize("suffix", [" é #1.txt", ".dat", ".TSV", ".xyz"])
def test_text_files_of_other_names(analyse, expected, suffix):
    same(analyse(SAVED["tabs"], suffix), expected)


@pytest.mark.parametrize(
    ("content", "parameters", "message"),
    [
        (CLEAN.replace(".", ","), {}, "Line 2 .* 5 values for 3 columns.*semicolons"),
        (CLEAN.replace("distance,z", "a,b"), {}, "Set DISTANCE_FIELD and HEIGHT_FIELD.*“a”"),
        (CLEAN.replace("distance,z", "z,height"), {}, "could be in “z” or “height”"),
        (CLEAN, {"HEIGHT_FIELD": "top"}, "no field “top”"),
        (CLEAN, {"HEIGHT_FIELD": "profile"}, "holds no number.*“A”"),
        (CLEAN, {"HEIGHT_FIELD": "z", "DISTANCE_FIELD": "z"}, "two purposes"),
        ("profile,distance,z\n", {}, "no features"),
        (CLEAN, {"ACCURACY": 0}, "ACCURACY must be above zero"),
    ],
    ids=range(8),
)
def test_a_table_that_cannot_be_read_says_why(analyse, content, parameters, message):
    with pytest.raises(InputError, match=message):
        analyse(content, **parameters)


def test_chosen_fields_win(analyse, expected):
    rows = [f"{z * 7},{n},{d},{z}" for n, d, z in ROWS]
    fields = {"PROFILE_FIELD": "a", "DISTANCE_FIELD": "B", "HEIGHT_FIELD": "c"}
    same(analyse("\n".join(["z,a,b,c", *rows]), **fields), expected)


def test_bad_rows_are_counted_and_a_bad_profile_is_explained(analyse, run, expected):
    found = analyse(CLEAN + "A,400,n/a\nA,402.5,-9999\nD,0,1\nD,1,2\n")
    assert found["INTERVAL"] == pytest.approx(expected.interval)
    assert "Skipped 2 of 364 rows" in run.warnings
    last = records(found["OUTPUT"])[-1]
    assert (last["profile"], last["linear"]) == ("D", None)
    assert "Too short" in last["note"]


def test_a_profile_with_no_usable_row_still_has_its_feature(analyse):
    last = records(analyse(CLEAN + "D,0,n/a\nD,1,\n")["OUTPUT"])[-1]
    assert (last["profile"], last["linear"]) == ("D", None)
    assert last["note"]


def place(name, distance, scale=1.0, origin=(500_000, 5_000_000)):
    x, y = origin[0] + scale * (0.6 * distance + 50 * "ABC".index(name)), origin[1]
    return f"{x!r} {y + scale * 0.8 * distance!r}"


def test_points_with_z_in_any_order(analyse, expected):
    rows = [(f"PointZ({place(n, d)} {z})", n) for n, d, z in shuffled(ROWS)]
    found = analyse(vector_layer(f"PointZ?{UTM}&field=profile:string", rows))
    same(found, expected, 1e-6)
    assert records(found["OUTPUT"])[0]["geometry"].Length() == pytest.approx(119 * STEP)


def test_points_with_text_heights_and_map_distances(analyse, run, expected):
    """At 60° north, Web Mercator doubles lengths, as do the distances that QGIS's tools write."""
    rows = [
        (f"Point({place(n, d, 1.997, (0, 8_399_738))})", n, 1.997 * d, str(z).replace(".", ","))
        for n, d, z in ROWS
    ]
    fields = "field=line:string&field=distance:double&field=Height:string"
    same(analyse(vector_layer(f"Point?crs=EPSG:3857&{fields}", rows)), expected, 2e-3)
    assert "in CRS units" in run.infos


def test_lines_in_degrees(analyse, expected):
    """At the equator, a degree of latitude is 110,574 m on WGS 84."""
    vertices = [
        ", ".join(f"{k} {STEP * i / 110_574.3!r} {z}" for i, z in enumerate(zs))
        for k, zs in enumerate(HEIGHTS)
    ]
    layer = vector_layer("LineStringZ?crs=EPSG:4326", [(f"LineStringZ({v})",) for v in vertices])
    same(analyse(layer), expected, 1e-4)


@pytest.mark.parametrize(
    ("kind", "shapes", "message"),
    [
        ("LineString", ["LineString(0 0, 9 9)"], "no Z values.*LINES"),
        ("Polygon", ["Polygon((0 0, 9 9, 9 0, 0 0))"], "holds polygons"),
        (
            "PointZ",
            [f"PointZ({x} {y} {x})" for x, y in np.random.default_rng(0).random((99, 2)) * 99],
            "scattered",
        ),
    ],
)
def test_shapes_that_are_no_profiles_are_refused(analyse, kind, shapes, message):
    with pytest.raises(InputError, match=message):
        analyse(vector_layer(f"{kind}?{UTM}", [(shape,) for shape in shapes]))


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".xlsx", ".csv"])
def test_every_format_keeps_numbers_nulls_and_notes(analyse, expected, suffix):
    rows = [(f"PointZ({place(n, d)} {z})", n) for n, d, z in ROWS] + [("PointZ(5e5 5e6 1)", "Ω")]
    found = analyse(vector_layer(f"PointZ?{UTM}&field=profile:string", rows), OUTPUT=suffix)
    first, *_, last = records(found["OUTPUT"])
    assert float(first["linear"]) == pytest.approx(expected.profiles[0].linear)
    assert last["profile"] == "Ω"
    assert last["linear"] in (None, "")
    assert last["note"].endswith("and has 1.")


def test_the_input_is_never_the_output(analyse, tmp_path):
    with pytest.raises(InputError, match="input"):
        analyse(CLEAN, OUTPUT=str(tmp_path / "profiles.csv"))
    assert (tmp_path / "profiles.csv").read_text() == CLEAN


def test_the_papers_experiment_on_measured_beach_profiles(analyse, data):
    table = np.loadtxt(data / "beach_profiles.csv", delimiter=",", skiprows=1)
    clean = analyse(data / "beach_profiles.csv", ACCURACY=0.3, SMOOTHING=2)["INTERVAL"]
    table[:, 2] += np.random.default_rng(0).normal(0, 0.15, len(table))
    noisy = "\n".join(["profile,distance,z", *(",".join(map(str, row)) for row in table)])
    assert analyse(noisy, ACCURACY=0.3, SMOOTHING=2)["INTERVAL"] < 0.9 * clean
    assert analyse(noisy, ACCURACY=0.3)["INTERVAL"] == pytest.approx(clean, rel=0.1)
