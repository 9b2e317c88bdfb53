"""Error against cost for each round of greedy points, as key points and compression draw it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import plots
from .page import number


def plot_rounds(
    axes: Any, cost: ArrayLike, errors: Mapping[str, ArrayLike], x_label: str, y_label: str
) -> None:
    """Draw one or two named errors. An axis that spans over fivefold is logarithmic."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    for (name, error), colour, marker in zip(errors.items(), (plots.BLUE, plots.GREEN), "o^"):
        axes.plot(cost, error, marker=marker, color=colour, markersize=3.5, label=name)
    for values, scale, axis in (
        (np.asarray(cost), axes.set_xscale, axes.xaxis),
        (np.array(list(errors.values())), axes.set_yscale, axes.yaxis),
    ):
        if values.min() > 0 and values.max() > 5 * values.min():
            scale("log")
            few = values.max() < 200 * values.min()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if few else (1,)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
            axis.set_minor_formatter(NullFormatter())
    axes.legend(frameon=False)
    plots.chart(axes, x_label, y_label)
