"""Contours, points and voids drawn from DEMs, and what other programs make of them."""

from __future__ import annotations

import subprocess
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator

from orometry.core.numerics.arrays import NDArray

#: Name, and the row and column of the corner of each crop.
CROPS = {
    "bigtujunga.tif": [(20, 60), (380, 560)],
    "minnesota_lidar_1m.tif": [(140, 0)],
    "os_terrain50_nn.tif": [(800, 900), (1650, 400)],
    "N44W072.hgt": [(200, 300), (900, 150)],
    "carrizo.tif": [(500, 240)],
}
SIDE = 256


def crops(folder: Path) -> list[NDArray]:
    return [
        gdal.Open(str(folder / name)).ReadAsArray(col, row, SIDE, SIDE).astype(float)
        for name, corners in CROPS.items()
        for row, col in corners
    ]


def _in_memory(z: NDArray) -> gdal.Dataset:
    """Place a DEM so that x is the column and y is minus the row."""
    dataset = gdal.GetDriverByName("MEM").Create("", z.shape[1], z.shape[0], 1, gdal.GDT_Float64)
    dataset.SetGeoTransform((-0.5, 1, 0, 0.5, 0, -1))
    dataset.GetRasterBand(1).WriteArray(z)
    return dataset


def contours(z: NDArray, levels: int) -> tuple[NDArray, NDArray]:
    """Return GDAL's contours as (3, vertices), and the line of each vertex."""
    dataset, store = _in_memory(z), ogr.GetDriverByName("Memory").CreateDataSource("")
    layer = store.CreateLayer("lines")
    layer.CreateField(ogr.FieldDefn("z", ogr.OFTReal))
    interval = float(np.ptp(z)) / levels
    base = float(z.min()) + 0.4321 * interval
    gdal.ContourGenerate(dataset.GetRasterBand(1), interval, base, [], 0, 0, layer, -1, 0)
    lines = [
        [(x, y, feature["z"], number) for x, y, *_ in feature.geometry().GetPoints()]
        for number, feature in enumerate(layer)
    ]
    table = np.concatenate(lines).T
    kept = (table[0] >= 0) & (table[0] <= z.shape[1] - 1)
    kept &= (table[1] <= 0) & (-table[1] <= z.shape[0] - 1)
    return table[:3, kept], table[3, kept]


def points(z: NDArray, count: int, seed: int = 0) -> NDArray:
    cells = np.random.default_rng(seed).choice(z.size, count, replace=False)
    row, col = np.divmod(cells, z.shape[1])
    return np.array([col, -row, z[row, col]], float)


def voids(shape: tuple[int, ...], radius: float, seed: int = 0) -> NDArray[np.bool_]:
    """Mark lobed holes of about this radius, three and a half radii apart."""
    random, (row, col) = np.random.default_rng(seed), np.indices(shape)
    void = np.zeros(shape, bool)
    down, across = (
        np.arange(1.6 * radius + 4, n - 1.4 * radius - 3, 3.5 * radius + 6) for n in shape
    )
    for top in down:
        for left in across:
            turn = np.arctan2(row - top, col - left) + random.uniform(0, 7)
            edge = 1 + 0.25 * np.sin(2 * turn) + 0.1 * np.sin(5 * turn)
            void |= np.hypot(row - top, col - left) < radius * edge
    return void


def tin(xyz: NDArray, shape: tuple[int, ...]) -> NDArray:
    """Interpolate linearly in Delaunay triangles, and take the nearest datum outside them."""
    row, col = np.indices(shape)
    z = LinearNDInterpolator(xyz[:2].T, xyz[2])(col, -row)
    outside = np.isnan(z)
    z[outside] = NearestNDInterpolator(xyz[:2].T, xyz[2])(col[outside], -row[outside])
    return z


def gmt_command(xyz: NDArray, shape: tuple[int, ...], folder: Path) -> list[str]:
    """Save the data as `gmt blockmean` leaves them, and return the command that grids them."""
    np.ascontiguousarray(xyz.T).tofile(folder / "data.bin")
    grid = [f"-R0/{shape[1] - 1}/{1 - shape[0]}/0", "-I1", "-bi3d"]
    command = ["gmt", "blockmean", "data.bin", *grid, "-bo3d"]
    means = subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout
    (folder / "means.bin").write_bytes(means)
    return ["gmt", "surface", str(folder / "means.bin"), *grid, f"-G{folder / 'gmt.nc'}"]


def gmt_surface(xyz: NDArray, shape: tuple[int, ...], folder: Path) -> NDArray:
    subprocess.run(gmt_command(xyz, shape, folder), cwd=folder, capture_output=True, check=True)
    return gdal.Open(str(folder / "gmt.nc")).ReadAsArray().astype(float)


def fill_nodata(z: NDArray) -> NDArray:
    dataset = _in_memory(np.nan_to_num(z, nan=-99999))
    band = dataset.GetRasterBand(1)
    band.SetNoDataValue(-99999)
    gdal.FillNodata(band, None, max(z.shape), 0, ["TEMP_FILE_DRIVER=MEM"])
    return band.ReadAsArray()


def rms(errors: NDArray) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
