"""Compression of a DEM to a .oro file."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from ..declarations import papers
from .common import tr
from .common.base import Algorithm
from .common.form import Form

if TYPE_CHECKING:
    from .common.call import Call


class CompressAlgorithm(Algorithm):
    ID = "compress"
    GROUP = "interpolation"
    PAPER = papers.ODETLAP

    def displayName(self) -> str:
        return tr("Compress DEM")

    def tags(self) -> list[str]:
        return tr(
            "compress,oro,archive,shrink,size,lossy,lossless,slope,odetlap,jpeg 2000,lerc,shoreline"
        ).split(",")

    def about(self) -> list[str]:
        return [
            tr(
                "Writes the smallest .oro file that keeps the error you accept, in height or in "
                "slope, or the file of a given size that keeps slope best. The file is decoded and "
                "measured before the run succeeds. Decompress DEM opens it."
            ),
            tr(
                "Choose a slope error or a ratio for hillshades, slope and drainage; a maximum "
                "height error where every cell must meet a tolerance; and lossless to archive a "
                "survey. Voids, georeferencing and exact flats, such as the sea, are always kept."
            ),
            tr(
                "Coarse to fine gives smaller files, faster, and takes a DEM of any size. Greedy "
                "points is the published method, for a ratio or an RMS error."
            ),
        ]

    def declare(self, form: Form) -> None:
        form.dem()
        form.choice(
            "TARGET",
            tr("Target"),
            tr("What the file promises. An error is never exceeded, and a ratio never missed."),
            [
                tr("RMS height error (unit of the heights)"),
                tr("RMS slope error (degrees)"),
                tr("Compression ratio (10 for 1:10)"),
                tr("Maximum height error (unit of the heights)"),
                tr("Lossless"),
            ],
            2,
        )
        form.number(
            "VALUE",
            tr("Value of the target (in its unit)"),
            tr(
                "If unset: a ratio of 1:10, a slope error of 1°, or a height error well under the "
                "DEM's roughness. A ratio is to the band's uncompressed size."
            ),
            minimum=0,
        )
        form.choice(
            "METHOD",
            tr("Method"),
            tr("Greedy points make larger files, and take DEMs of up to 1.5 million cells."),
            [tr("Coarse to fine"), tr("Greedy points, as published")],
            advanced=True,
        )
        form.number(
            "SHORELINE",
            tr("Shoreline (a height that no cell may cross)"),
            tr("Cells above this height stay above it, those below stay below, those on it stay."),
        )
        form.file_output(
            "OUTPUT",
            tr("Compressed DEM"),
            tr("One file, which holds the georeferencing too."),
            tr("Orometry files (*.oro)"),
        )
        form.report(tr("The errors as maps, and size against error beside JPEG 2000 and LERC."))
        form.result("BYTES", tr("Size of the file (bytes)"))
        form.result("RATIO", tr("Compression ratio"))
        form.result("RMSE", tr("RMS height error"))
        form.result("MAX_ERROR", tr("Maximum height error"))
        form.result("SLOPE_RMSE", tr("RMS slope error (degrees)"))

    def execute(self, call: Call) -> dict[str, Any]:
        from ..core.codec.compression import compress
        from ..core.codec.container import LOSSLESS
        from ..core.codec.rate_curves import ReportSample
        from ..core.codec.targets import Goal
        from ..core.errors import InputError
        from ..files.rasters import peers
        from ..files.rasters.oro import terrain_of
        from ..files.reports.compression import compression_report, finding

        path, report = call.file("OUTPUT"), call.report()
        if path is None:
            raise InputError(tr("Give OUTPUT the path of a .oro file."))
        dem = call.dem(strict=False)
        request = Goal(
            call.choice("TARGET"),
            call.number("VALUE"),
            call.choice("METHOD"),
            call.number("SHORELINE"),
        )
        terrain, runner = terrain_of(dem, request.target == LOSSLESS), call.runner
        study = ReportSample(terrain, dem.grid.flipped) if report else None
        share = study.share if study else 0.0
        with open(path, "w+b") as file, open(call.staging.scratch("tiles"), "w+b") as scratch:
            stage = runner.stage(0, 1 - share)
            made = compress(terrain, request, file, scratch, stage, study.sinks if study else None)
        call.info(finding(made, dem.unit.name))
        if report and study:
            curves = study.curves(peers.jpeg2000, peers.lerc, runner.stage(1 - share, 1))
            report(lambda: compression_report(dem.name, dem.unit.name, made, study, curves))
        return {
            "BYTES": made.size,
            "RATIO": made.ratio,
            "RMSE": made.rmse,
            "MAX_ERROR": made.max_error,
            "SLOPE_RMSE": None if math.isnan(made.slope_rmse) else made.slope_rmse,
        }
