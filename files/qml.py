"""Legends as QGIS's layer styles, which a layer gets when it loads and when it is opened again."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from html import escape
from itertools import starmap
from typing import Any

from . import palettes
from .legends import Classes, Dots, Legend, Photo, Ramp, Ranges, Relief

#: By the last digit of the geometry's ISO code: the kind of symbol, its layer, and its look.
_MARKER = "marker", "SimpleMarker", {"size": 2.4, "outline_color": "60,60,60,255"}
_LINE = "line", "SimpleLine", {"line_width": 0.3}
# The outlines of thousands of tiles would hide their colours.
_FILL = "fill", "SimpleFill", {"outline_style": "no", "outline_color": "0,0,0,0"}
_SYMBOLS: Mapping[int, Any] = {1: _MARKER, 2: _LINE, 3: _FILL, 4: _MARKER, 5: _LINE, 6: _FILL}
# Drawn from the nearest cells, fine texture would show its grid at any other scale than its own.
_SMOOTH = {"zoomedInResampler": "bilinear", "zoomedOutResampler": "bilinear"}


def _tag(tag: str, *children: str, **attributes: Any) -> str:
    texts = {key: "".join(filter(str.isprintable, str(value))) for key, value in attributes.items()}
    named = "".join(f' {key}="{escape(text)}"' for key, text in texts.items())
    return f"<{tag}{named}>{''.join(children)}</{tag}>" if children else f"<{tag}{named}/>"


def _options(**values: Any) -> str:
    kinds = {bool: "bool", int: "int"}
    listed = (
        _tag("Option", name=name, value=str(value).lower(), type=kinds.get(type(value), "QString"))
        for name, value in values.items()
    )
    return _tag("Option", *listed, type="Map")


def _rgba(colour: str) -> str:
    return ",".join(map(str, (*palettes.channels(colour), 255)))


def _renderer(kind: str, *children: str, **attributes: Any) -> str:
    shared = {"type": kind, "band": 1, "opacity": 1, "alphaBand": -1}
    return _tag("rasterrenderer", *children, **shared, **attributes)


def _ramp(ramp: Ramp) -> list[str]:
    low, high, suffix = ramp.values[0], ramp.values[-1], f" {ramp.unit}".rstrip()
    suffix = suffix.replace(" 1/", " per ")
    decimals = max(2 - math.floor(math.log10(high - low)), 0) if 0 < high - low < math.inf else 0
    stops = [f"{at:.6f};{_rgba(colour)}" for at, colour in zip(ramp.shares, ramp.colours)]
    ends = {"color1": _rgba(ramp.colours[0]), "color2": _rgba(ramp.colours[-1])}
    digits = _options(decimals=decimals, show_trailing_zeros=False, show_thousand_separator=True)
    shader = _tag(
        "colorrampshader",
        _tag("colorramp", _options(**ends, stops=":".join(stops[1:-1])), type="gradient"),
        *(
            _tag(
                "item", value=value, color=colour, alpha=255, label=f"{value:.{decimals}f}{suffix}"
            )
            for value, colour in zip(ramp.values, ramp.colours)
        ),
        _tag(
            "rampLegendSettings",
            _tag("numericFormat", digits, id="basic"),
            suffix=suffix,
            useContinuousLegend=1,
            orientation=2,
        ),
        colorRampType="INTERPOLATED",
        classificationMode=1,
        minimumValue=low,
        maximumValue=high,
        labelPrecision=decimals,
    )
    limits = {"classificationMin": low, "classificationMax": high}
    return [
        _renderer("singlebandpseudocolor", _tag("rastershader", shader), **limits),
        _tag("huesaturation", colorizeOn=0),
    ]


def _relief(relief: Relief) -> list[str]:
    tint = zip(
        ("colorizeRed", "colorizeGreen", "colorizeBlue"), palettes.channels(palettes.SHADING)
    )
    return [
        _renderer("hillshade", azimuth=relief.azimuth, angle=45, zfactor=relief.lift),
        _tag("huesaturation", colorizeOn=1, colorizeStrength=100, **dict(tint)),
        _tag("rasterresampler", maxOversampling=2, **_SMOOTH),
    ]


def _photo() -> list[str]:
    """With no contrast enhancement, which QGIS may otherwise add to a new layer."""
    return [
        _renderer("multibandcolor", redBand=1, greenBand=2, blueBand=3),
        _tag("rasterresampler", maxOversampling=2, **_SMOOTH),
    ]


def _palette(classes: Classes) -> str:
    entries = (
        _tag("paletteEntry", value=value, label=label, color=colour, alpha=255)
        for value, label, colour in classes.entries
    )
    return _renderer("paletted", _tag("colorPalette", *entries))


def _symbols(colours: Iterable[str], shape: int, opacity: float = 1.0, **look: Any) -> str:
    kind, layer, usual = _SYMBOLS[shape % 10]

    def symbol(index: int, colour: str) -> str:
        settings = {"line_color" if kind == "line" else "color": _rgba(colour), **usual, **look}
        drawn = _tag("layer", _options(**settings), enabled=1, **{"class": layer})
        return _tag("symbol", drawn, name=index, type=kind, alpha=opacity)

    return _tag("symbols", *starmap(symbol, enumerate(colours)))


def _features(legend: Dots | Classes | Ranges, shape: int) -> str:
    if isinstance(legend, Dots):
        dots = _symbols([legend.colour], shape, size=0.8, outline_style="no")
        return _tag("renderer-v2", dots, type="singleSymbol")
    colours = [entry[-1] for entry in legend.entries]
    if isinstance(legend, Classes):
        kind, symbols = "categorizedSymbol", _symbols(colours, shape, legend.opacity)
        names, keys = ("categories", "category"), ["value", "label"]
    else:
        kind, symbols = "graduatedSymbol", _symbols(colours, shape)
        names, keys = ("ranges", "range"), ["lower", "upper", "label"]
    listed = (
        _tag(names[1], **dict(zip(keys, entry)), symbol=index, render="true")
        for index, entry in enumerate(legend.entries)
    )
    return _tag("renderer-v2", _tag(names[0], *listed), symbols, type=kind, attr=legend.field)


def symbology(legend: Legend, shape: int = 0) -> str:
    """Style a raster, or features whose geometry has the ISO code `shape`, in one line of XML."""
    if isinstance(legend, Ramp):
        return _tag("pipe", *_ramp(legend))
    if isinstance(legend, Relief):
        return _tag("pipe", *_relief(legend))
    if isinstance(legend, Photo):
        return _tag("pipe", *_photo())
    if isinstance(legend, Classes) and not legend.field:
        return _tag("pipe", _palette(legend))
    return _features(legend, shape)


def document(*parts: str) -> str:
    """Make a .qml of the `symbology` of a raster, of features, or of both."""
    return "\n".join(['<qgis version="3.22.0" styleCategories="Symbology">', *parts, "</qgis>\n"])
