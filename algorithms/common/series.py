"""What `generalize` and `curvature` share: the choice of a series and of its scale."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from . import tr
from .form import Form

if TYPE_CHECKING:
    from ...files.rasters.dem import Dem
    from .call import Call


def declare_series(form: Form, default_cells: int, windows: Sequence[str] = ()) -> None:
    form.number(
        "SCALE",
        tr("Scale (metres; {0} cells if not set)").format(default_cells),
        tr(
            "The wavelength whose amplitude is halved: smaller landforms fade, larger ones stay. "
            "It is in metres whatever the CRS."
        ),
        minimum=0,
    )
    form.choice(
        "METHOD",
        tr("Method"),
        tr(
            "Even scale smooths alike everywhere and takes a DEM of any size. The Chebyshev "
            "series, as published, smooth the centre more than the border, and ring without "
            "Fejér summation."
        ),
        [
            tr("Even scale"),
            tr("Chebyshev with Fejér summation"),
            tr("Chebyshev without Fejér summation"),
            *windows,
        ],
    )
    form.number(
        "COEFFICIENTS",
        tr("Number of Chebyshev coefficients"),
        tr("The paper's l, up to 10,000. More keeps more detail. It overrides the scale."),
        minimum=1,
        integer=True,
        advanced=True,
    )


def warn_of_round_earth(call: Call, dem: Dem) -> None:
    from ...files.rasters.ground import radius

    dx, dy = dem.spacing.typical
    diagonal = math.hypot(dem.shape[1] * dx, dem.shape[0] * dy)
    if call.choice("METHOD") in (1, 2) and diagonal > 0.1 * radius(dem.grid.crs):
        call.warn(
            tr(
                "The Chebyshev methods assume a flat Earth, and this DEM's diagonal of {0:,.0f} km "
                "passes a tenth of the planet's radius. The even-scale method has no such limit."
            ).format(diagonal / 1000)
        )
