"""Turns the declarations into a command line."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from functools import partial
from textwrap import fill
from typing import Any

from .. import __version__
from ..declarations import IDS, declared
from ..declarations.common.kinds import Declaration, Parameter

_POSITIONAL = ("INPUT", "OUTPUT")
_METAVARS = {"field": "FIELD", "text": "TEXT", "crs": "CRS", "extent": "XMIN,XMAX,YMIN,YMAX"}
_NUMBERS = {"number": float, "integer": int, "band": int}
_NEGATIVE = re.compile(r"-(\.?\d|inf)")


def spell(name: str) -> str:
    return name if name in _POSITIONAL else f"--{name.lower().replace('_', '-')}"


def _choice(parameter: Parameter, given: str) -> str:
    if (key := parameter.key(given)) is None:
        raise argparse.ArgumentTypeError(
            f"{given!r} is no choice: give one of {', '.join(parameter.choices)}, or its position"
        )
    return key


def _help(each: Parameter) -> str:
    text = f"{each.label}. {each.help}"
    for position, (key, label) in enumerate(each.choices.items()):
        text += f" {key} or {position}: {label}."
    if each.kind == "extent":
        text += " For another CRS than the data's, add it in brackets: '… [EPSG:4326]'."
    if each.default is not None and each.default is not False:
        text += f" The default is {'on' if each.default is True else each.default}."
    return text.replace("%", "%%")


def _add(parser: argparse.ArgumentParser, declaration: Declaration) -> None:
    for name in _POSITIONAL:
        for each in declaration.parameters:
            if each.name == name:
                parser.add_argument(name.lower(), metavar=name, help=_help(each))
    outputs, advanced = map(parser.add_argument_group, ("optional outputs", "advanced options"))
    either = parser.add_mutually_exclusive_group(required=True) if declaration.either else parser
    for each in declaration.parameters:
        if each.name in _POSITIONAL:
            continue
        options: dict[str, Any] = {"help": _help(each), "required": each.required}
        if each.kind == "flag":
            options["action"] = argparse.BooleanOptionalAction
        elif each.kind == "choice":
            options |= {"type": partial(_choice, each), "metavar": "CHOICE"}
        elif each.kind in _NUMBERS:
            options |= {"type": _NUMBERS[each.kind], "metavar": "N"}
        else:
            options["metavar"] = _METAVARS.get(each.kind, "PATH")
        group = outputs if each.is_output else advanced if each.advanced else parser
        (either if each.name in declaration.either else group).add_argument(
            spell(each.name), **options
        )
    running = parser.add_argument_group("running")
    running.add_argument("--json", action="store_true", help="Print the results as a JSON object.")
    running.add_argument("--quiet", action="store_true", help="Log only warnings and errors.")
    running.add_argument("--threads", type=int, metavar="N", help="The most threads to use.")
    cluster = "A Dask scheduler, such as tcp://host:8786. The default is OROMETRY_SCHEDULER."
    running.add_argument("--scheduler", metavar="ADDRESS", help=cluster)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "orometry",
        description="Terrain as a measured surface, with a scale and an error.",
        epilog="For an algorithm's parameters, run: orometry ALGORITHM --help",
    )
    parser.add_argument("--version", action="version", version=f"orometry {__version__}")
    algorithms = parser.add_subparsers(dest="algorithm", metavar="ALGORITHM", required=True)
    for declaration in map(declared, IDS):
        names = [each.name for each in declaration.parameters]
        needed = [f"{spell(p.name)} PATH" for p in declaration.parameters if p.required]
        usage = [name for name in _POSITIONAL if name in names] + [n for n in needed if "--" in n]
        either = " | ".join(f"{spell(name)} PATH" for name in declaration.either)
        usage += [f"({either})"] if either else []
        results = {**declaration.numbers, **declaration.texts}
        listed = "".join(f"\n  {name:22}{label}" for name, label in results.items())
        own = algorithms.add_parser(
            declaration.id,
            help=declaration.title,
            usage=f"%(prog)s {' '.join(usage)} [options]",
            description="\n\n".join(fill(text, 79) for text in declaration.help),
            epilog=listed and f"results:{listed}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            # A script that shortened a flag would break when a like one is added.
            allow_abbrev=False,
        )
        _add(own, declaration)
    return parser


def parse(words: Sequence[str]) -> dict[str, Any]:
    """Return the arguments by their keywords. Bad usage exits with status 2."""
    joined: list[str] = []
    for word in words:
        # argparse would take a value such as -3.4e38 or -84,-83,36,37 for a flag.
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and _NEGATIVE.match(word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return vars(_parser().parse_args(joined))
