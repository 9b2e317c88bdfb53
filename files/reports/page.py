"""The page that every report is built on. All text is escaped here."""

from __future__ import annotations

import base64
import io
import math
import numbers
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from html import escape
from typing import Any, Callable

from ... import __version__
from ...core import libraries
from ...core.tiles.runner import checkpoint

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d232a; background: #fff;
       max-width: 60em; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.6em; margin-bottom: 0 }
h2 { font-size: 1.15em; margin-top: 1.8em; break-after: avoid }
.subject, figcaption, caption, footer { color: #55606b; font-size: .92em }
.subject { margin-top: .1em }
.lead { font-size: 1.15em; border-left: 4px solid #2f5d62; padding: .5em .9em; background: #eef4f3 }
.warning { border-left: 4px solid #e69f00; padding: .3em .9em; background: #fdf6e7 }
.scroll { overflow-x: auto }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
caption { caption-side: bottom; text-align: left; padding-top: .4em; min-width: 30em }
th, td { padding: .2em .65em; border-bottom: 1px solid #d9dee3; text-align: left }
thead th { border-bottom: 2px solid #55606b; vertical-align: bottom }
.number { text-align: right } td.number { white-space: nowrap }
.marked { background: #eef4f3; font-weight: 600 }
figure { margin: 1.2em 0 } img { max-width: 100% }
pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f4f5f6; padding: .7em }
footer { margin-top: 2.5em; border-top: 1px solid #d9dee3; padding-top: .5em }
figure, tr, .lead { break-inside: avoid }
@media print { body { margin: 0; max-width: none; font-size: 10pt } .scroll { overflow: visible } }
"""
#: matplotlib's fonts and its parser of formulas are shared, and two runs may draw at once.
_DRAWING = threading.Lock()
_DRAWN: ContextVar[list[str]] = ContextVar("drawn")


@contextmanager
def counting_figures(captions: list[str]) -> Iterator[None]:
    """List each figure that this thread has drawn, for another thread to show the progress."""
    token = _DRAWN.set(captions)
    try:
        yield
    finally:
        _DRAWN.reset(token)


def number(value: float, digits: int = 3) -> str:
    """Format for reading: `digits` significant digits, and never fewer than the whole part's."""
    if isinstance(value, numbers.Integral):
        text = f"{value:,}"
    elif math.isnan(value):
        return "–"
    elif math.isinf(value):
        text = "∞" if value > 0 else "-∞"
    elif 10 ** (digits - 1) <= abs(value) < 1e12:
        text = f"{value:,.0f}"
    else:
        text = f"{value + 0.0:.{digits}g}"
    return text.replace("-", "−")


def with_unit(value: float, unit: str) -> str:
    return f"{number(value)} {unit}".strip()


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, numbers.Real):
        return f'<td class="number">{number(value, digits)}</td>'  # type: ignore[arg-type]
    return '<td class="number">–</td>' if value is None else f"<td>{escape(str(value))}</td>"


class Page:
    """Opens with `lead`, the finding in a sentence or two, about the layer named `subject`."""

    def __init__(self, title: str, subject: str, lead: str, paper: str = "") -> None:
        self._title, self._subject, self._lead = title, subject, lead
        self._source = f"After {paper}." if paper else ""
        self._body: list[str] = []

    def heading(self, text: str) -> None:
        self._body.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._body.append(f"<p>{escape(text)}</p>")

    def code(self, text: str) -> None:
        self._body.append(f"<pre>{escape(text)}</pre>")

    def facts(self, pairs: Iterable[tuple[str, Any]]) -> None:
        """Add a table of names and values."""
        texts = ((k, number(v) if isinstance(v, (int, float)) else str(v)) for k, v in pairs)
        rows = "".join(f"<tr><th>{escape(k)}</th><td>{escape(v)}</td></tr>" for k, v in texts)
        self._body.append(f"<table>{rows}</table>")

    def table(
        self,
        header: Sequence[str],
        rows: Sequence[Sequence[Any]],
        caption: str = "",
        *,
        marked: int | None = None,
        digits: int = 4,
    ) -> None:
        """Add a table of numbers and texts, with the row `marked` set off."""
        head = "".join(
            f"<th>{escape(name)}</th>"
            if any(isinstance(row[column], str) for row in rows)
            else f'<th class="number">{escape(name)}</th>'
            for column, name in enumerate(header)
        )
        body = "\n".join(
            ('<tr class="marked">' if index == marked else "<tr>")
            + "".join(_cell(value, digits) for value in row)
            + "</tr>"
            for index, row in enumerate(rows)
        )
        self._body.append(
            f'<div class="scroll"><table><caption>{escape(caption)}</caption>'
            f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
        )

    def figure(self, draw: Callable[[Any], object], caption: str, height: float = 3.6) -> None:
        """Add what `draw` puts on a matplotlib Figure, 9 inches wide and `height` high."""
        checkpoint()
        if missing := libraries.fault("matplotlib"):
            note = f"A figure is left out, because matplotlib {escape(missing)}"
            self._body.append(f'<p class="subject">{note}: {escape(caption)}</p>')
            return
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        image = io.BytesIO()
        with _DRAWING:
            figure = Figure(figsize=(9, height), dpi=130, constrained_layout={"w_pad": 0.1})
            FigureCanvasAgg(figure)
            draw(figure)
            figure.savefig(image, format="png", dpi=130, facecolor="white")
        _DRAWN.get([]).append(caption)
        data = base64.b64encode(image.getvalue()).decode()
        self._body.append(
            f'<figure><img alt="{escape(caption)}" src="data:image/png;base64,{data}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def html(self, warnings: Sequence[str] = ()) -> str:
        return "\n".join(
            [
                '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f"<title>{escape(self._title)}: {escape(self._subject)}</title>",
                f"<style>{_STYLE}</style></head><body>",
                f'<h1>{escape(self._title)}</h1><p class="subject">{escape(self._subject)}</p>',
                f'<p class="lead">{escape(self._lead)}</p>',
                *(f'<p class="warning">{escape(warning)}</p>' for warning in warnings),
                *self._body,
                f"<footer>Orometry {__version__}. {escape(self._source)}</footer></body></html>",
            ]
        )
