"""What the two sampling interval algorithms share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qgis.core import QgsGeometry, QgsLineString, QgsMultiLineString, QgsWkbTypes

from . import styles, tr
from .form import Form

if TYPE_CHECKING:
    from ...core.sampling.options import SamplingOptions
    from ...core.sampling.results import SamplingResult
    from .call import Call
    from .tables import Rows

_NUMBERS = ("linear", "fourier", "variogram", "mean", "noise", "beta")


def declare_accuracy(form: Form) -> None:
    form.number(
        "ACCURACY",
        tr("RMS error to accept, σs (height units)"),
        tr(
            "The error that interpolating between samples may add, as a root mean square. Single "
            "errors, on crests and in gullies, are several times larger."
        ),
        1.0,
        minimum=0,
    )


def declare_method(form: Form) -> None:
    form.choice(
        "SMOOTHING",
        tr("Removal of noise"),
        tr(
            "Noise looks like rough ground, and would call for needlessly dense samples. The "
            "fitted spectrum removes it best. Choose none to reproduce the data as they are."
        ),
        [
            tr("Wiener filter, with a fitted spectrum"),
            tr("Wiener filter, with the paper's Markov model"),
            tr("None"),
        ],
    )
    form.number(
        "NOISE",
        tr("Noise (standard deviation, height units)"),
        tr("The random error of one height. If not set, it is estimated for each profile."),
        minimum=0,
        advanced=True,
    )
    form.choice(
        "CENTRING",
        tr("Centring"),
        tr(
            "What is taken out of each profile first. With the mean, a general slope counts as "
            "relief in the Fourier and variogram estimates. The recommendation hardly changes."
        ),
        [tr("Straight line"), tr("Mean")],
        advanced=True,
    )


def declare_outputs(form: Form, kind: Any) -> None:
    form.features_output(
        "OUTPUT",
        tr("Intervals by profile"),
        tr("Each profile's interval in metres by the three methods, with its noise and a note."),
        kind,
    )
    form.report(tr("The answer, error against interval, and the profiles, spectrum and variogram."))
    form.result("INTERVAL", tr("Recommended interval along profiles (metres)"))
    form.result("INTERVAL_FOURIER", tr("Interval by Fourier truncation (metres)"))
    form.result("INTERVAL_VARIOGRAM", tr("Interval by the variogram (metres)"))


def options(call: Call) -> SamplingOptions:
    from ...core.sampling.options import CENTRINGS, SMOOTHINGS, SamplingOptions

    return SamplingOptions(
        call.number("ACCURACY"),
        SMOOTHINGS[call.choice("SMOOTHING")],
        call.number("NOISE"),
        CENTRINGS[call.choice("CENTRING")],
    )


def _geometry(parts: Sequence[Any]) -> QgsGeometry | None:
    lines = QgsMultiLineString()
    for part in parts:
        if len(part) > 1:
            lines.addGeometry(QgsLineString(part[:, 0].tolist(), part[:, 1].tolist()))
    return None if lines.isEmpty() else QgsGeometry(lines)


def rows(call: Call, result: SamplingResult, paths: Sequence[Any] | None, crs: Any) -> Rows:
    """Return OUTPUT's content, and style it. `paths` has each profile's parts, as (n, 2)."""
    from .tables import Rows

    fields = [("profile", str), *((name, float) for name in _NUMBERS), ("note", str)]
    values = [[getattr(row, name) for name, _ in fields] for row in result.profiles]
    if paths is None:
        return Rows(fields, [(None, row) for row in values])
    call.style("OUTPUT", styles.graduated("linear", [row.linear for row in result.profiles], "m"))
    return Rows(fields, zip(map(_geometry, paths), values), QgsWkbTypes.Type.MultiLineString, crs)


def or_null(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def numbers(result: SamplingResult) -> dict[str, Any]:
    return {
        "INTERVAL": or_null(result.interval),
        "INTERVAL_FOURIER": or_null(result.interval_fourier),
        "INTERVAL_VARIOGRAM": or_null(result.interval_variogram),
    }
