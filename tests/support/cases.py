"""A run of each algorithm on a real DEM with all of its outputs, and a digest of what it gave.

Needs GDAL, but no QGIS. Parameters have their Processing names, and a bare extension is an output.
"""

import hashlib
import re
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr

from .files import read_raster, records, write_raster, write_vector

RASTER, VECTOR = ".tif", ".gpkg"
REPORT = {"REPORT": ".html"}


def _rasters(*names):
    return dict.fromkeys(names, RASTER)


TABLES = {"ANOVA": VECTOR, "TERMS": VECTOR, "HALF_WIDTH": RASTER, **REPORT}
#: By the algorithm's id, and after a space what sets a further case apart.
CASES = {
    "generalize": {"INPUT": "dem.tif", "SCALE": 900, **_rasters("OUTPUT", "RESIDUAL"), **REPORT},
    "generalize coarser": {
        "INPUT": "wide.tif", "METHOD": 1, "CELL_SIZE": 0.9, "SCALE": 60_000, "OUTPUT": RASTER,
    },
    "generalize strictly": {
        "INPUT": "dem.tif", "METHOD": 1, "COEFFICIENTS": 40, "STRICT": True, "OUTPUT": RASTER,
    },
    "curvature strictly": {
        "INPUT": "dem.tif", "METHOD": 2, "COEFFICIENTS": 90, "STRICT": True, "VERTICAL": RASTER,
    },
    "curvature": {
        "INPUT": "dem.tif", "LOG_EXPONENT": 4,
        **_rasters("HORIZONTAL", "VERTICAL", "SLOPE", "RING", "LANDFORMS", "DERIVATIVES"),
    },
    "curvature with error bars": {
        "INPUT": "dem.tif", "NOISE": 3, "NOISE_LENGTH": 100, "TOLERANCE": 1e-4,
        **_rasters("LANDFORMS", "UNCERTAINTY"),
    },
    "denoise": {
        "INPUT": "dem.tif", "NOISE_MAP": "noise.tif", "OUTLIERS": VECTOR, **REPORT,
        **_rasters("OUTPUT", "SLOPE", "GRADIENT", "UNCERTAINTY", "REMOVED"),
    },
    "denoise twice": {"INPUT": "dem.tif", "METHOD": 1, "NOISE": 0.1, "OUTPUT": RASTER},
    "denoise strict": {
        "INPUT": "dem.tif", "METHOD": 1, "STRICT": True, "NOISE": 2, "ROUGHNESS": 30, **REPORT,
        "OUTLIERS": VECTOR, **_rasters("OUTPUT", "SLOPE", "GRADIENT", "UNCERTAINTY", "PASSES"),
    },
    "denoise correlated": {
        "INPUT": "dem.tif", "NOISE": 3, "NOISE_LENGTH": 150, **REPORT,
        **_rasters("OUTPUT", "UNCERTAINTY"),
    },
    "denoise measured": {
        "INPUT": "dem.tif", "REFERENCE": "feet.tif", "OUTPUT": RASTER, **REPORT,
    },
    "landforms": {"INPUT": "dem.tif", "OUTPUT": RASTER, **REPORT},
    "destripe": {"INPUT": "striped.tif", **_rasters("OUTPUT", "REMOVED"), **REPORT},
    "multiscale": {"INPUT": "dem.tif", **_rasters("RELIEF", "WIDTH", "COMPOSITE"), **REPORT},
    "compare": {"INPUT": "dem.tif", "REFERENCE": "feet.tif", "DIFFERENCE": RASTER, **REPORT},
    "compare points": {
        "INPUT": "dem.tif", "CHECKPOINTS": "spots.gpkg", "CHECKPOINTS_FIELD": "h",
        "RESIDUALS": VECTOR, **REPORT,
    },
    "align": {
        "INPUT": "later.tif", "REFERENCE": "dem.tif", "UNSTABLE": "zones.gpkg", "OUTPUT": RASTER,
        **REPORT,
    },
    "change": {
        "INPUT": "later.tif", "REFERENCE": "dem.tif", "ZONES": "zones.gpkg", "ALIGN": 2,
        "VOLUMES": VECTOR, **_rasters("OUTPUT", "SIGNIFICANT"), **REPORT,
    },
    "trendsurface": {"INPUT": "dem.tif", **_rasters("OUTPUT", "RESIDUAL"), **TABLES},
    "trendsurfacepoints": {
        "INPUT": "spots.gpkg", "FIELD": "h", "ORDER": 3, "OUTPUT": RASTER, "RESIDUAL": VECTOR,
        **TABLES,
    },
    "trendsurface of a long map": {
        "INPUT": "dem.tif", "BASIS": 1, "EAST_ORDER": 4, "NORTH_ORDER": 1, "OUTPUT": RASTER,
        "ANOVA": VECTOR, "SPECTRUM": VECTOR,
    },
    "trendsurfacepoints with a spectrum": {
        "INPUT": "spots.gpkg", "FIELD": "h", "BASIS": 1, "NORTH_ORDER": 0, "OUTPUT": RASTER,
        "SPECTRUM": VECTOR,
    },
    "terraintypes with distances": {
        "INPUT": "dem.tif", "NEAREST": 3, "OUTPUT": VECTOR, "DISTANCES": VECTOR,
    },
    "terraintypes": {"INPUT": "dem.tif", "TILE_SIZE": 10, "ORDER": 2, "OUTPUT": VECTOR, **REPORT},
    "samplinginterval": {
        "INPUT": "dem.tif", "ACCURACY": 8, "OUTPUT": VECTOR, "INTERVAL_MAP": RASTER, **REPORT,
    },
    "samplinginterval along": {
        "INPUT": "dem.tif", "ACCURACY": 8, "LINES": "lines.gpkg", "OUTPUT": VECTOR,
    },
    "samplinginterval smoothed": {
        "INPUT": "dem.tif", "ACCURACY": 8, "LINES": "lines.gpkg", "SMOOTHING": 1, "NOISE": 3,
        "OUTPUT": VECTOR, "SMOOTHED": VECTOR,
    },
    "samplingintervalprofiles smoothed": {
        "INPUT": "profiles.csv", "ACCURACY": 6, "OUTPUT": VECTOR, "SMOOTHED": VECTOR,
    },
    "samplingintervalprofiles": {
        "INPUT": "profiles.csv", "ACCURACY": 6, "OUTPUT": VECTOR, **REPORT,
    },
    "interpolate": {
        "INPUT": "contours.gpkg", "FIELD": "h", "SPOTS": "spots.gpkg", "SPOTS_FIELD": "h",
        "CELL_SIZE": 0.001, "EXTENT": "-84.24,-84.19,36.56,36.6", "OUTPUT": RASTER,
    },
    "interpolate surveyed": {
        "INPUT": "spots.gpkg", "FIELD": "h", "CLIFFS": "lines.gpkg", "STREAMS": "lines.gpkg",
        "LAKES": "zones.gpkg", "DRAIN": True, "CELL_SIZE": 0.001, "RESIDUALS": VECTOR, **REPORT,
        **_rasters("OUTPUT", "UNCERTAINTY"),
    },
    "fillvoids": {"INPUT": "dem.tif", "MAX_CELLS": 500, "OUTPUT": RASTER},
    "fillvoids second": {
        "INPUT": "dem.tif", "SECOND": "feet.tif", "MASK": "zones.gpkg",
        **_rasters("OUTPUT", "FILLED"),
    },
    "selectpoints": {
        "INPUT": "dem.tif", "TARGET": 2, "VALUE": 150, "OUTPUT": VECTOR, "SURFACE": RASTER,
        **REPORT,
    },
    "selectpoints strict": {
        "INPUT": "dem.tif", "TARGET": 3, "VALUE": 0.9, "METHOD": 1, "STRICT": True,
        "OUTPUT": VECTOR, "SURFACE": RASTER,
    },
    "compress strict": {
        "INPUT": "dem.tif", "VALUE": 12, "METHOD": 1, "STRICT": True, "OUTPUT": ".oro",
    },
    "compress": {"INPUT": "dem.tif", "TARGET": 3, "VALUE": 3, "OUTPUT": ".oro", **REPORT},
    "decompress": {"INPUT": str(Path(__file__).parents[1] / "core/golden/maximum-int16.oro"),
                   "OUTPUT": RASTER},
}  # fmt: skip


def write_inputs(folder, sample_dem):
    """Cut the cases' inputs from the sample: in degrees, with an undeclared void and a spike."""
    crop = gdal.Translate("", sample_dem, format="MEM", srcWin=[200, 150, 80, 60])
    z, transform = crop.ReadAsArray(), crop.GetGeoTransform()
    place = {"crs": "EPSG:4326", "transform": transform}
    spoiled = z.copy()
    spoiled[20:26, 30:39], spoiled[45, 12] = -32768, z[45, 12] + 400
    write_raster(folder / "dem.tif", spoiled, unit="m", **place)
    waves = 15 * np.sin(np.add.outer(0.5 * np.arange(60), 1.1 * np.arange(80)))
    write_raster(folder / "striped.tif", z + waves, unit="m", **place)
    write_raster(folder / "noise.tif", np.linspace(3, 9, 80) * np.ones((60, 1)), unit="ft", **place)
    write_raster(folder / "wide.tif", z, crs="EPSG:4326", transform=(0, 0.2, 0, 50, 0, -0.2))
    west, cell, _, north, *_ = transform
    later = z + np.random.RandomState(0).normal(3, 1, z.shape)
    later[36:48, 50:66] += 20
    place["transform"] = west + 1.3 * cell, cell, 0, north, 0, -cell
    write_raster(folder / "later.tif", later, unit="m", **place)
    coarse = z.reshape(30, 2, 40, 2).mean(axis=(1, 3)) / 0.3048
    place["transform"] = west, 2 * cell, 0, north, 0, -2 * cell
    write_raster(folder / "feet.tif", coarse, unit="ft", **place)

    def xy(row, col):
        return f"{west + cell * (col + 0.5)!r} {north - cell * (row + 0.5)!r}"

    corners = ((33, 47), (33, 69), (51, 69), (51, 47)), ((15, 25), (15, 44), (30, 35))
    zones = [
        (f"POLYGON(({', '.join(xy(*at) for at in (*ring, ring[0]))}))", name)
        for ring, name in zip(corners, ("heap", "hole"))
    ]
    write_vector(folder / "zones.gpkg", "Polygon?crs=EPSG:4326&field=name:string", zones)
    cells = [(n * 37 % 60, n * 53 % 79) for n in range(90)]
    spots = [(f"POINT({xy(*at)})", f"{z[at]},5") for at in cells] + [(f"POINT({xy(1, 1)})", "n/a")]
    write_vector(folder / "spots.gpkg", "Point?crs=EPSG:4326&field=h:string", spots)
    lines = [(f"LINESTRING({xy(row, 2)}, {xy(row + 12, 77)})", f"T{row}") for row in (3, 30, 41)]
    write_vector(folder / "lines.gpkg", "LineString?crs=EPSG:4326&field=transect:string", lines)
    # Not traced by GDAL, whose contours vary by version.
    rings = [
        (f"LINESTRINGZ({', '.join(f'{xy(row, col)} 0' for col in range(0, 80, 8))})", height)
        for row, height in ((0, 400.0), (59, 450.0))
    ]
    write_vector(folder / "contours.gpkg", "LineStringZ?crs=EPSG:4326&field=h:double", rings)
    rows = [f"{row};{74.5 * col};{spoiled[row, col]}" for row in (5, 22, 50) for col in range(80)]
    (folder / "profiles.csv").write_text("\n".join(["Line;Chainage (m);Elevation (m)", *rows]))


def parameters(case, folder):
    return {
        name: str(folder / value) if re.fullmatch(r"\w+\.[a-z]+", str(value)) else value
        for name, value in CASES[case].items()
    }


def _moments(values):
    """Tell values apart, and their order too, in a form that rounding hardly moves."""
    values = np.array(values, float).ravel()
    known = np.isfinite(values)
    weights = np.linspace(1, 2, len(values))[known]
    sums = [np.abs(values[known]) @ weights, np.maximum(values[known], 0).sum()]
    return [int(known.sum()), *(float(f"{each:.9g}") for each in sums)]


def _raster(path):
    dataset = gdal.Open(path)
    found = {"place": [*dataset.GetGeoTransform(), dataset.RasterYSize, dataset.RasterXSize]}
    found["crs"] = dataset.GetProjection().endswith('AUTHORITY["EPSG","4326"]]')
    for number in range(1, dataset.RasterCount + 1):
        band = dataset.GetRasterBand(number)
        facts = gdal.GetDataTypeName(band.DataType), band.GetUnitType(), band.GetDescription()
        found[", ".join(facts)] = _moments(read_raster(path, number))
    notes = dataset.GetRasterBand(1).GetMetadata()
    found["notes"] = " ".join(f"{k}={notes[k]}" for k in sorted(notes) if k != "OROMETRY_VERSION")
    return found


def _vector(path):
    rows, dataset = records(path), ogr.Open(path)
    layer = dataset.GetLayer(0)
    found = {"kind": ogr.GeometryTypeToName(layer.GetGeomType()), "rows": len(rows)}
    boxes = [row["geometry"].GetEnvelope() for row in rows if row["geometry"]]
    found["boxes"] = _moments(boxes)
    for field in layer.schema:
        column = [row[field.name] for row in rows]
        text = field.type == ogr.OFTString
        found[f"{field.name}: {field.GetTypeName()}"] = column[:3] if text else _moments(column)
    return found


def digest(results, warnings):
    """Reduce a run to plain values."""
    found = {"warnings": list(warnings)}
    for name, value in sorted(results.items()):
        suffix = Path(value).suffix if isinstance(value, str) and name != "EQUATION" else ""
        if suffix == ".html":
            page = Path(value).read_text("utf-8")
            value = [re.search('class="lead">(.*?)</p>', page)[1], page.count("<img")]
        elif suffix == ".oro":
            value = hashlib.sha256(Path(value).read_bytes()).hexdigest()
        elif suffix:
            value = (_raster if suffix == RASTER else _vector)(value)
        elif name == "EQUATION":
            value = value.count("*")
        # As in the command's JSON.
        found[name] = value if value == value else None
    return found


def differences(found, expected, rel, path=""):
    """List where two digests differ, numbers by more than `rel`."""
    if isinstance(expected, dict) and isinstance(found, dict) and list(found) == list(expected):
        return [d for k in found for d in differences(found[k], expected[k], rel, f"{path}/{k}")]
    if isinstance(expected, list) and isinstance(found, list) and len(found) == len(expected):
        return [d for pair in zip(found, expected) for d in differences(*pair, rel, path)]
    near = isinstance(expected, float) and isinstance(found, float)
    same = abs(found - expected) <= rel * abs(expected) + 1e-12 if near else found == expected
    return [] if same else [f"{path}: {found!r} is not {expected!r}"]
