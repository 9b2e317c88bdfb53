"""Colours, histograms and maps show the data as they are."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from support.files import wkt

from orometry.core.tiles.sinks import Picture
from orometry.files import legends, palettes
from orometry.files.rasters.grid import Grid
from orometry.files.reports.maps import Atlas
from orometry.files.reports.plots import bin_edges

NOISE = np.random.default_rng(0).normal(size=200_000)


def colour(ramp, value):
    channels = np.transpose([palettes.channels(each) for each in ramp.colours])
    return np.array([np.interp(value, ramp.values, each) for each in channels])


@given(st.floats(-500, 500), st.floats(0.01, 30), st.sampled_from([1, -1]))
def test_lowering_is_red_and_gain_blue_and_no_bias_washes_them_out(bias, spread, sense):
    values = bias + spread * NOISE[:2000]
    ramp = legends.change(legends.Sample(values, sense=sense))
    assert (np.diff(ramp.values) > 0).all()
    for value in np.percentile(values, [0, 10, 50, 90, 100]):
        red, _, blue = colour(ramp, value)
        assert abs(value) < spread / 2 or (blue > red) == (sense * value > 0)
    if spread > 1e-3 * abs(bias):
        assert np.abs(colour(ramp, bias + spread) - colour(ramp, bias - spread)).max() > 60


def test_nor_does_a_bias_with_a_deep_pit_in_it():
    ramp = legends.change(legends.Sample(30 + NOISE[:2000] - 60 * (np.arange(2000) < 200)))
    assert np.abs(colour(ramp, 31) - colour(ramp, 29)).max() > 60
    assert colour(ramp, -30)[0] > 2 * colour(ramp, -30)[2]


def test_what_denoising_cut_down_is_red():
    red, _, blue = colour(legends.removal(legends.Sample(NOISE)), 2)
    assert red > 2 * blue


@pytest.mark.parametrize("spread", [0.7, 4, 10.4, 33, 120])
@pytest.mark.parametrize(("step", "offset"), [(1, 0), (0.25, -51.5), (0.01, 1000), (1 / 0.3048, 0)])
def test_rounded_values_give_a_histogram_with_no_false_spikes(spread, step, offset):
    values = (np.rint(spread * NOISE) * step + offset).astype(np.float32).astype(float)
    # A few cells of a real DEM are often filled, or resampled.
    values[::200] += step * NOISE[:1000]
    edges = bin_edges(values)
    levels = np.histogram(offset + step * np.arange(-1000, 1000), edges)[0]
    assert levels.min() == levels.max() > 0
    assert len(edges) <= 62


def test_other_values_keep_all_of_their_bins():
    assert len(bin_edges(NOISE)) == len(bin_edges(np.zeros(5))) == 62


def drawn(grid, values, **place):
    figure = Figure(figsize=(5, 5), dpi=80)
    canvas, axes = FigureCanvasAgg(figure), figure.subplots()
    atlas = Atlas(grid, as_stored=place.pop("as_stored", False))
    ramp = legends.Ramp(("#0000ff", "#ff0000"), (0, 1))
    atlas.values(axes, Picture(values, 1, 1, **place), "", "", ramp)
    canvas.draw()
    return axes, np.asarray(canvas.buffer_rgba())[::-1]


@pytest.mark.parametrize(
    ("transform", "place", "spot"),
    [
        ((5e5, 10, 0, 5e6, 0, -25), {}, (500_075, 4_999_937.5)),
        ((5e5, 10, 0, 5e6, 0, -25), {"first": (10, 4), "step": (3, 3)}, (500_255, 4_999_587.5)),
        ((5e5, 10, 0, 5e6, 0, 25), {"as_stored": True}, (500_075, 5_000_062.5)),
        ((5e5, 8, 6, 5e6, 6, -8), {}, (500_075, 5_000_025)),
    ],
    ids=["whole", "a thinned part", "south-up", "rotated"],
)
def test_a_cell_is_drawn_at_its_own_coordinates(transform, place, spot):
    values = np.zeros((8, 12))
    values[2, 7] = 1
    axes, pixels = drawn(Grid((40, 50), transform, wkt("EPSG:32633")), values, **place)
    x, y = axes.transData.transform(spot).astype(int)
    assert pixels[y, x, :3].tolist() == pytest.approx([255, 0, 0], abs=2)
    assert axes.get_xlabel() == "easting (m), WGS 84 / UTM zone 33N"
    assert all(label.get_text()[:2] in ("49", "50") for label in axes.get_xticklabels())


@pytest.mark.parametrize(
    ("crs", "transform", "metres"),
    [
        ("EPSG:4326", (9, 1e-3, 0, 60, 0, -1e-3), (55_800, 111_412)),
        ("EPSG:2263", (1e6, 100, 0, 2e5, 0, -100), (0.3048, 0.3048)),
        ("EPSG:3857", (0, 200, 0, 8_399_738, 0, -200), (0.5013, 0.5004)),
    ],
)
def test_the_scale_bar_and_the_shape_are_those_of_the_ground(crs, transform, metres):
    axes, _ = drawn(Grid((8, 12), transform, wkt(crs)), np.zeros((8, 12)))
    (bar,), (text,) = axes.lines, axes.texts
    length = np.ptp(bar.get_xdata()) * np.ptp(axes.get_xlim()) * metres[0]
    assert text.get_text().strip() == f"{round(length)} m"
    assert axes.get_aspect() == pytest.approx(metres[1] / metres[0], rel=2e-3)
