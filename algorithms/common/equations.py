"""METHOD, SMOOTHNESS and SLOPE_WEIGHT, which interpolation and the choice of points share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import tr
from .form import Form

if TYPE_CHECKING:
    from ...core.odetlap.solver.equations import Settings
    from .call import Call


def declare_equations(form: Form, slopes_used: str) -> None:
    """`slopes_used` is a sentence on when there are slope equations."""
    form.choice(
        "METHOD",
        tr("Method"),
        tr(
            "Natural edges lets slopes run on to the border, keeps each datum where it lies, and "
            "follows ridges and valleys. The published equations flatten the border, and move each "
            "datum to the centre of its cell."
        ),
        [tr("Natural edges"), tr("As published")],
        advanced=True,
    )
    form.number(
        "SMOOTHNESS",
        tr("Smoothness (R)"),
        tr(
            "The weight of smoothness against the data, from 0.0001 to 10000. If unset, the "
            "surface all but passes through them: 0.3, or as published 0.01 for points and 2 for "
            "lines. Try 2 to 50 for noisy points."
        ),
        minimum=0,
        advanced=True,
    )
    form.number(
        "SLOPE_WEIGHT",
        tr("Weight of known slopes (RS)"),
        tr("The weight of the slope equations against the heights, up to 100. If unset, 0.5.")
        + " "
        + slopes_used,
        minimum=0,
        advanced=True,
    )


def read_equations(call: Call, *, lines: bool = False) -> Settings:
    from ...core.odetlap.solver.equations import Settings

    weights = call.number("SMOOTHNESS"), call.number("SLOPE_WEIGHT")
    settings = Settings.of(call.choice("METHOD") == 1, *weights, lines=lines)
    call.metadata["SMOOTHNESS"] = f"{settings.smoothness:g}"
    if not call.given("SMOOTHNESS"):
        call.info(tr("The smoothness R is {0:g}.").format(settings.smoothness))
    return settings
