"""The sampling interval, from measured profiles."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..declarations import papers
from .common import intervals, tr
from .common.base import Algorithm
from .common.form import TABLE, Form
from .common.layers import with_text_table

if TYPE_CHECKING:
    from .common.call import Call


class SamplingIntervalProfiles(Algorithm):
    ID = "samplingintervalprofiles"
    GROUP = "statistics"
    PAPER = papers.SAMPLING

    def displayName(self) -> str:
        return tr("Sampling interval from profiles")

    def tags(self) -> list[str]:
        words = tr("spacing,density,survey,accuracy,transect,cross-section,table,variogram,fritsch")
        return words.split(",")

    def about(self) -> list[str]:
        return [
            tr(
                "Finds the widest spacing of samples that keeps the error of interpolation at the "
                "figure that you accept, from a few densely measured profiles."
            ),
            tr(
                "Give a table of distances and heights, points along lines, or 3-D lines. Fields "
                "with plain names are found by themselves, and the log says which. Rows may be in "
                "any order and unevenly spaced, and a profile is split at its gaps."
            ),
            tr(
                "The answer holds along lines. A grid needs a finer spacing, which Sampling "
                "interval from a DEM measures."
            ),
        ]

    def declare(self, form: Form) -> None:
        form.features(
            "INPUT",
            tr("Profiles (a table, points or 3-D lines)"),
            tr("The samples should be well under half as far apart as the answer."),
            [TABLE],
        )
        intervals.declare_accuracy(form)
        form.field(
            "PROFILE_FIELD",
            tr("Field that names the profile"),
            tr("If not set, a field named like profile, transect or line is used."),
            "INPUT",
        )
        form.field(
            "DISTANCE_FIELD",
            tr("Field of distances (metres)"),
            tr(
                "If not set, a field named like distance or chainage is used, or else the places "
                "of the points. A name that ends in a unit, such as distance_ft, is converted."
            ),
            "INPUT",
        )
        form.field(
            "HEIGHT_FIELD",
            tr("Field of heights"),
            tr("If not set, Z is used, or else a field named like z, height or elevation."),
            "INPUT",
        )
        intervals.declare_method(form)
        intervals.declare_outputs(form, TABLE)

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        return super().checkParameterValues(with_text_table(parameters, "INPUT", context), context)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        opened = with_text_table(parameters, "INPUT", context)
        return super().prepareAlgorithm(opened, context, feedback)

    def execute(self, call: Call) -> dict[str, Any]:
        from ..core.sampling.pooling import analyse_all, recommend
        from ..files.vectors.fields import Fields
        from .common.surveys import read_survey

        options, layer = intervals.options(call), call.vector("INPUT")
        table, report = call.table("OUTPUT"), call.report()
        given = Fields(
            call.text("PROFILE_FIELD"), call.text("DISTANCE_FIELD"), call.text("HEIGHT_FIELD")
        )
        survey = read_survey(layer, given, call.context, call.runner.stage(0, 0.5))
        found = analyse_all(survey.profiles, options, call.runner.stage(0.5, 1))
        result = recommend(found, options, call.runner)
        if table:
            table(intervals.rows(call, result, survey.paths, layer.source.sourceCrs()))
        if report:
            from ..files.reports.sampling import page

            report(lambda: page(result, layer.name, survey.unit))
        return intervals.numbers(result)
