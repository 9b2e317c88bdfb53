"""Fills the voids of a DEM."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..declarations import papers
from .common import styles, tr
from .common.base import Algorithm
from .common.form import Form

if TYPE_CHECKING:
    from .common.call import Call


class FillVoids(Algorithm):
    ID = "fillvoids"
    GROUP = "interpolation"
    PAPER = papers.ODETLAP

    def displayName(self) -> str:
        return tr("Fill voids")

    def tags(self) -> list[str]:
        return tr("fill,voids,holes,gaps,nodata,missing,inpaint,srtm,interpolation,odetlap").split(
            ","
        )

    def about(self) -> list[str]:
        return [
            tr(
                "Fills each void of a DEM with a smooth surface that carries on the heights and "
                "slopes around it, so ridges and valleys run through. A wide void gets no false "
                "pit, and a void at a coast does not sink below the water."
            ),
            tr(
                "Valid cells come back bit for bit, and the data type, scale and offset are kept. "
                "Voids that touch the border are the outside of the survey, and stay unless you "
                "ask. Set a largest void to keep lakes, or gaps too wide to guess. The DEM may be "
                "larger than memory."
            ),
        ]

    def declare(self, form: Form) -> None:
        form.dem(z_unit=False)
        form.number(
            "MAX_CELLS",
            tr("Largest void to fill (cells)"),
            tr("Larger ones are left. Cells that meet at a corner are one void. Unset: any size."),
            minimum=1,
            integer=True,
        )
        form.flag(
            "OUTSIDE",
            tr("Also fill voids that touch the border"),
            tr("Extends the DEM over the outside of a ragged outline, where slopes level off."),
        )
        form.raster_output("OUTPUT", tr("Filled DEM"), tr("On the input's grid, and of its type."))
        form.result("FILLED_COUNT", tr("Number of cells filled"))

    def execute(self, call: Call) -> dict[str, Any]:
        from ..core.odetlap.voids.filling import fill
        from ..files.rasters.patched import Patched

        # Only the shape of the cells matters here, so even degrees with no CRS will do.
        dem = call.dem(strict=False)
        dem.require()
        if not dem.measurable:
            call.warn(
                tr("The DEM has no CRS, so its cells are taken to be as the file shapes them.")
            )
        patched = Patched(dem)
        sink: Any = call.raster("OUTPUT", patched.layout, styles.elevation)
        most, outside = call.integer("MAX_CELLS"), call.flag("OUTSIDE")
        done = fill(dem, sink, call.runner, max_cells=most, outside=outside, encode=patched)
        return {"FILLED_COUNT": done.filled}
