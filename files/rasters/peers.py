"""GDAL's own lossy formats, as yardsticks for ours. Everything happens in memory."""

from __future__ import annotations

import uuid

import numpy as np
from osgeo import gdal, gdal_array

from ...core.codec.rate_curves import Trial
from ...core.numerics.arrays import NDArray
from ..gdal_calls import collected, file_size


def _round_trip(values: NDArray, driver: str, options: list[str]) -> Trial | None:
    """Return None where this GDAL lacks the format."""
    writer, path, trial = gdal.GetDriverByName(driver), f"/vsimem/{uuid.uuid4().hex}", None
    if writer is None:
        return None
    with collected() as failures:
        copy = writer.CreateCopy(path, gdal_array.OpenArray(values), options=options)
        if copy is not None:
            del copy
            trial = Trial(file_size(path), gdal.Open(path).ReadAsArray().astype(np.float64))
    for made in (path, f"{path}.aux.xml"):
        with collected():
            gdal.Unlink(made)
    return None if failures else trial


def jpeg2000(z: NDArray, size: float, resolutions: int = 6) -> Trial | None:
    """Code heights with no voids in about `size` bytes: a bare code stream of one tile.

    The format takes integers, so the heights are spread over 16 bits.
    """
    low, high = float(z.min()), float(z.max())
    unit = (high - low) / 65535 or 1.0
    values = np.rint((z.astype(np.float64) - low) / unit).astype(np.uint16)
    options = [
        "CODEC=J2K",
        "REVERSIBLE=NO",
        f"QUALITY={min(100 * size / values.nbytes, 100):.6f}",
        f"RESOLUTIONS={int(np.clip(np.log2(min(z.shape)) - 1, 1, resolutions))}",
        f"BLOCKXSIZE={max(z.shape[1], 32)}",
        f"BLOCKYSIZE={max(z.shape[0], 32)}",
        "PRECINCTS=",
    ]
    trial = _round_trip(values, "JP2OpenJPEG", options)
    return trial and Trial(trial.size, trial.heights * unit + low)


def lerc(z: NDArray, max_error: float) -> Trial | None:
    """Code heights with no voids as a GeoTIFF of one strip, by LERC and then zstd."""
    if "LERC_ZSTD" not in gdal.GetDriverByName("GTiff").GetMetadataItem("DMD_CREATIONOPTIONLIST"):
        return None
    options = ["COMPRESS=LERC_ZSTD", f"MAX_Z_ERROR={max_error:.17g}", f"BLOCKYSIZE={len(z)}"]
    options.append("ZSTD_LEVEL=19")
    # LERC has no 64-bit integers, and older GDAL no signed bytes.
    kind = {"int8": "i2", "int64": "f8", "uint64": "f8"}.get(z.dtype.name, z.dtype)
    return _round_trip(np.ascontiguousarray(z, kind), "GTiff", options)
