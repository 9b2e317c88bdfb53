"""Write docs/reference.md from the algorithms themselves. A test holds that it is current."""

from __future__ import annotations

from typing import Any

import headless

PAGE = headless.ROOT / "docs" / "reference.md"
_GROUPS = ("surface", "statistics", "interpolation")
_KINDS = {
    "raster": "raster layer",
    "source": "vector layer",
    "enum": "choice",
    "boolean": "yes or no",
    "string": "text",
    "rasterDestination": "raster output",
    "sink": "vector output",
    "fileDestination": "file output",
}
_OPENING = """# Reference

`make docs` writes this page from the algorithms. An id is `orometry:` and a heading's name.
A † marks a parameter under “Advanced” in the dialog. An optional output is made only if it is
given a path, or `TEMPORARY_OUTPUT`. Processing takes a choice by the number before its name.
See also the [conventions](conventions.md).
"""


def _row(parameter: Any) -> str:
    kind, default = _KINDS.get(parameter.type(), parameter.type()), parameter.defaultValue()
    flags = type(parameter).Flag
    if parameter.flags() & flags.FlagOptional:
        kind += ", optional"
    elif parameter.type() == "enum":
        kind += f"; {parameter.options()[default]}"
    elif isinstance(default, bool):
        kind += f"; {'yes' if default else 'no'}"
    elif isinstance(default, (int, float)):
        kind += f"; {default:g}"
    text = f"**{parameter.description()}.** {parameter.help()}"
    if parameter.type() == "enum":
        text += "".join(f"<br>{n}: {option}" for n, option in enumerate(parameter.options()))
    name = f"`{parameter.name()}`" + " †" * bool(parameter.flags() & flags.FlagAdvanced)
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in (name, kind, text)) + " |"


def _table(rows: list[str]) -> str:
    return "\n".join(["| Parameter | Type; default | Meaning |", "| --- | --- | --- |", *rows])


def _section(algorithm: Any, shared: list[str]) -> str:
    parameters = algorithm.parameterDefinitions()
    rows = {each.name(): _row(each) for each in parameters}
    parts = [
        f"## {algorithm.name()}",
        f"**{algorithm.displayName()}.** " + algorithm.shortHelpString(),
        _table([row for row in rows.values() if row not in shared]),
    ]
    if common := [f"`{name}`" for name, row in rows.items() if row in shared]:
        parts.append(f"[Common parameters](#common-parameters): {', '.join(common)}.")
    results = [each for each in algorithm.outputDefinitions() if each.name() not in rows]
    if results:
        lines = (f"| `{each.name()}` | {each.description()} |" for each in results)
        parts.append("\n".join(["| Result | Meaning |", "| --- | --- |", *lines]))
    return "\n\n".join(parts)


def text(provider: Any) -> str:
    algorithms = sorted(provider.algorithms(), key=lambda a: (_GROUPS.index(a.groupId()), a.name()))
    model = provider.algorithm("curvature")
    names = "INPUT", "BAND", "NODATA", "Z_UNIT", "CREATION_OPTIONS"
    shared = [_row(model.parameterDefinition(name)) for name in names]
    index = " · ".join(f"[{each.name()}](#{each.name()})" for each in algorithms)
    sections = (_section(each, shared) for each in algorithms)
    return (
        "\n\n".join([_OPENING + "\n" + index, "## Common parameters", _table(shared), *sections])
        + "\n"
    )


if __name__ == "__main__":
    headless.start_qgis()
    from qgis.core import QgsApplication

    PAGE.write_text(text(QgsApplication.processingRegistry().providerById("orometry")), "utf-8")
    headless.leave()
