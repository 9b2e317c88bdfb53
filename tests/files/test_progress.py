"""The bar, on a clock that the tests turn, and the reports of each part of real runs."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.cases import CASES, parameters, write_inputs
from support.files import write_raster
from support.terrain import hills

from orometry import files
from orometry.core.errors import Cancelled
from orometry.files.runs import function_of
from orometry.files.runs.common import bar as pacing
from orometry.files.runs.common import outputs
from orometry.files.runs.common.bar import Bar

QUIET = files.Host(warn=len, threads=1)


class Watched:
    def __init__(self):
        self.now, self.seen = 0.0, []
        self.bar = Bar(lambda done: self.seen.append((self.now, done)), lambda: self.now)

    def work(self, progress, seconds, steps=None):
        """Ask ten times a second, as a runner does, while `steps` equal jobs are done."""
        count = round(10 * seconds)
        for asked in range(1, count + 1):
            self.now += 0.1
            progress(asked * (steps or count) // count / (steps or count))

    def off_pace(self):
        times, shown = np.transpose(self.seen)
        return np.abs(shown - times / self.now).max()


@pytest.mark.parametrize(("method", "after"), [(1, 30), (3, 3), (100, 1), (2, 1)])
def test_the_bar_follows_the_time_however_long_the_method_takes(method, after):
    run = Watched()
    run.bar.expect("table", 0.75 * after)
    run.bar.expect("report", 0.25 * after)
    run.work(run.bar.method, method)
    run.work(run.bar.turn_of("report"), 0.25 * after)
    run.work(run.bar.turn_of("table"), 0.75 * after)
    assert run.off_pace() < 0.05


def test_long_steps_move_the_bar_each_second_and_keep_it_near_the_truth():
    run = Watched()
    run.work(run.bar.method, 30, steps=5)
    each_second = [done for _, done in run.seen[::10]]
    assert np.diff(each_second).min() > 0.001
    assert all(done <= at // 6 / 5 + 0.1 for at, done in np.add(run.seen, [0.01, 0]))


def test_a_step_that_reports_an_earlier_stage_moves_the_bar_too():
    """A table of points is read again, late in the run, by the runner that first read it."""
    run = Watched()
    run.work(run.bar.share(0.5), 1)
    run.work(lambda _: run.bar.method(0.5), 0.1)
    run.work(lambda _: run.bar.method(0), 3)
    assert np.diff([done for _, done in run.seen[10::10]]).min() > 0.001


def test_work_that_reports_often_is_shown_as_it_is():
    run = Watched()
    run.work(run.bar.share(0.5), 600)
    assert [done for _, done in run.seen] == pytest.approx(np.arange(1, 6001) / 12_000)


def test_waiting_for_a_file_or_a_cluster_is_no_progress():
    run = Watched()
    run.work(run.bar.hold, 20)
    assert {done for _, done in run.seen} == {0}


@given(st.lists(st.tuples(st.integers(0, 3), st.floats(0, 1), st.floats(0, 100)), max_size=30))
def test_the_bar_never_goes_back_nor_ends_early(steps):
    run = Watched()
    run.bar.expect("last", 1)
    part = run.bar.share(0.1)
    for kind, fraction, seconds in steps:
        run.now += seconds
        (run.bar.method, part, run.bar.hold, lambda f: run.bar.expect("more", 50 * f))[kind](
            fraction
        )
    run.bar.keep_only({"last"})
    run.bar.turn_of("last")(1.0)
    run.bar.share(1)(1.0)
    shown = [0, *(done for _, done in run.seen)]
    assert shown == sorted(shown)
    assert shown[-2] < shown[-1] == 1


@pytest.fixture
def seen(monkeypatch):
    """With the clock stopped, the method takes no time, and only work done moves the bar."""
    monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: 0.0))
    return []


def widest_gap(seen):
    assert seen == sorted(seen)
    return np.diff([0, *seen, 1]).max()


@pytest.mark.parametrize("ending", [".csv", ".gpkg"])
def test_a_long_table_moves_the_bar_evenly(tmp_path, seen, ending):
    dem = write_raster(tmp_path / "dem.tif", hills((100, 100)))
    more = {"tile_size": 10, "distances": tmp_path / f"pairs{ending}", "host": QUIET}
    files.terrain_types(dem, tmp_path / "types.csv", progress=seen.append, **more)
    assert widest_gap(seen) < 0.06
    assert np.median(np.unique(seen)) == pytest.approx(0.5, abs=0.2)


def test_a_cancel_in_the_middle_of_a_table_is_the_last_report(tmp_path, seen):
    def cancel(done):
        seen.append(done)
        if done > 0.5:
            raise Cancelled

    dem = write_raster(tmp_path / "dem.tif", hills((100, 100)))
    more = {"tile_size": 10, "distances": tmp_path / "pairs.gpkg", "host": QUIET}
    with pytest.raises(Cancelled):
        files.terrain_types(dem, tmp_path / "types.csv", progress=cancel, **more)
    assert seen[-2] <= 0.5 < seen[-1] < 0.6
    assert [path.name for path in tmp_path.iterdir()] == ["dem.tif"]


def test_a_copy_to_text_has_its_share(tmp_path, seen):
    dem = write_raster(tmp_path / "dem.tif", hills((400, 400)))
    files.fill_voids(dem, tmp_path / "a.xyz", progress=seen.append, host=QUIET)
    assert widest_gap(seen) < 0.1


def test_a_second_grid_in_text_moves_the_bar_too(tmp_path, seen):
    header = "ncols 50\nnrows 50\nxllcorner 0\nyllcorner 0\ncellsize 1"
    for name in "ab":
        np.savetxt(tmp_path / f"{name}.asc", hills((50, 50)), "%.2f", header=header, comments="")
    opened = []
    host = QUIET._replace(info=lambda line: opened.append(seen[-1]) if "50" in line else None)
    files.compare(tmp_path / "a.asc", reference=tmp_path / "b.asc", progress=seen.append, host=host)
    assert opened[0] > 0.3
    assert opened[1] > opened[0] + 0.15


def test_each_figure_of_a_report_moves_the_bar(tmp_path, seen, monkeypatch):
    from orometry.files.reports.page import Page

    def figure(*arguments, **options):
        draw(*arguments, **options)
        asked = len(seen)
        # The second report is sure to have begun after the figure was counted.
        while len(seen) < asked + 2:
            threading.Event().wait(0.02)
        after.append(seen[-1])

    draw, after = Page.figure, []
    monkeypatch.setattr(Page, "figure", figure)
    dem = write_raster(tmp_path / "dem.tif", hills((60, 60)))
    given = {"report": tmp_path / "a.html", "progress": seen.append, "host": QUIET}
    files.generalize(dem, tmp_path / "a.tif", **given)
    assert len(after) >= 3
    assert np.diff([0.05, *after[:3], 1]).min() > 0.1


@pytest.mark.parametrize(
    "case", [name for name, given in CASES.items() if ".gpkg" in given.values()]
)
def test_every_table_is_as_long_as_was_announced(case, case_inputs, tmp_path, monkeypatch):
    def counted(rows, count, tick):
        rows = list(rows)
        sizes.append((count, len(rows)))
        return rows

    sizes = []
    monkeypatch.setattr(outputs, "_counted", counted)
    given = {
        name.lower(): tmp_path / f"{name}.csv" if value == ".gpkg" else value
        for name, value in parameters(case, case_inputs).items()
        if name != "REPORT"
    }
    given |= {name: tmp_path / f"{name}.tif" for name, value in given.items() if value == ".tif"}
    function_of(case.split()[0])(**given, host=QUIET)
    announced, written = zip(*sizes)
    assert announced == written


@pytest.fixture(scope="module")
def case_inputs(tmp_path_factory):
    write_inputs(folder := tmp_path_factory.mktemp("inputs"), files.sample_dem())
    return folder
