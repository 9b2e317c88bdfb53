"""What scripts and models rely on only ever grows. interface.json pins it.

Additions pass. To pin them too, at a release, run this with OROMETRY_PIN=1.
"""

import dataclasses
import inspect
import json
import os
import typing
from copy import deepcopy
from pathlib import Path

import pytest

from orometry import core, files
from orometry.declarations import IDS, declared

PINNED = Path(__file__).with_name("interface.json")


def parameter_facts(parameter):
    facts = {"type": parameter.type()}
    default = parameter.defaultValue()
    if isinstance(default, (bool, int, float)):
        facts["default"] = default
    if parameter.flags() & type(parameter).Flag.FlagOptional:
        facts["optional"] = True
    if parameter.type() == "enum":
        facts["options"] = dict(enumerate(parameter.options()))
    return facts


def function_facts(function):
    if inspect.isclass(function):
        fields = {name: at for at, name in enumerate(getattr(function, "_fields", ()))}
        return {"base": function.__base__.__name__, **fields}
    arguments = {}
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        facts = arguments[each.name] = {}
        if each.kind != each.KEYWORD_ONLY:
            facts["position"] = position
        if each.default is not each.empty:
            facts["default"] = repr(each.default)
    result = typing.get_type_hints(function)["return"]
    fields = getattr(result, "_fields", ())
    if dataclasses.is_dataclass(result):
        fields = [field.name for field in dataclasses.fields(result)]
    return {"arguments": arguments, "returns": {name: {} for name in fields if name[0] != "_"}}


def interface(provider):
    facts = {
        f"{title}.{name}": function_facts(getattr(package, name))
        for title, package in (("core", core), ("files", files))
        for name in package.__all__
    }
    for id in IDS:
        choices = (each for each in declared(id).parameters if each.choices)
        facts[f"keys of {id}"] = {each.name: dict(enumerate(each.choices)) for each in choices}
    for each in provider.algorithms():
        facts[each.id()] = {
            "arguments": {p.name(): parameter_facts(p) for p in each.parameterDefinitions()},
            "returns": {output.name(): output.type() for output in each.outputDefinitions()},
        }
    return json.loads(json.dumps(facts))


def breaks(old, new, path=""):
    """Yield what is gone or changed, and any new argument that an old caller would have to give."""
    for key, value in old.items():
        if key in new and isinstance(value, dict):
            yield from breaks(value, new[key], f"{path}/{key}")
        elif new.get(key) != value:
            yield f"{path}/{key}"
    if path.endswith("/arguments"):
        # A default does not make a saved model valid.
        excuse = "optional" if path.startswith("/orometry:") else "default"
        for key in set(new) - set(old):
            if excuse not in new[key]:
                yield f"{path}/{key}"


def test_nothing_released_is_lost(provider):
    now = interface(provider)
    assert list(breaks(json.loads(PINNED.read_text("utf-8")), now)) == []
    if os.environ.get("OROMETRY_PIN"):
        PINNED.write_text(as_lines(now), "utf-8")


def as_lines(facts, depth=0):
    """Write JSON with a line for each parameter, so that a change is easy to review."""
    if depth == 3 or not isinstance(facts, dict) or not facts:
        return json.dumps(facts, ensure_ascii=False)
    indent = " " * depth
    lines = (f'{indent} "{key}": {as_lines(facts[key], depth + 1)}' for key in sorted(facts))
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}" + "\n" * (not depth)


@pytest.mark.parametrize(
    ("change", "broken"),
    [
        (lambda given: given.pop("SCALE"), True),
        (lambda given: given["METHOD"]["options"].update({"0": "Other"}), True),
        (lambda given: given.update(NEW={"type": "number"}), True),
        (lambda given: given.update(NEW={"type": "enum", "default": 0}), True),
        (lambda given: given["METHOD"]["options"].update({"99": "Other"}), False),
        (lambda given: given.update(NEW={"type": "number", "optional": True}), False),
    ],
)
def test_a_removal_fails_and_an_addition_passes(change, broken):
    old = json.loads(PINNED.read_text("utf-8"))
    new = deepcopy(old)
    change(new["orometry:curvature"]["arguments"])
    assert bool(list(breaks(old, new))) == broken
