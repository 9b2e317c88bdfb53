"""Times jobs and their peers, each in a process of its own, and prints a Markdown table."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import headless
import inputs

LAYOUTS = "striped", "tiled", "vrt"


@dataclass(frozen=True)
class Cost:
    """The best wall time of the runs, and the whole process's peak memory."""

    seconds: float
    megabytes: float
    results: dict[str, Any] = field(default_factory=dict)
    #: The longest time for which that run's progress stood still, its start and its end included.
    still: float = 0.0

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


class Bench:
    def __init__(
        self,
        folder: Path,
        repeats: int,
        algorithms: Sequence[str] = (),
        layouts: Sequence[str] = LAYOUTS,
    ) -> None:
        """`algorithms` and `layouts` narrow the sections that go through all of them."""
        self.folder, self.repeats = folder, repeats
        self.algorithms, self.layouts = algorithms, layouts
        self._data = headless.data_folder()
        self._gdaldem: dict[str, Cost] = {}
        print("| Task | Orometry | Peer | Peer's figure | Ratio | Aim |")
        print("| --- | --- | --- | --- | --- | --- |")

    def section(self, name: str) -> None:
        shutil.rmtree(self.folder / "out", ignore_errors=True)
        (self.folder / "out").mkdir()
        print(f"| **{name}** | | | | | |", flush=True)

    def path(self, name: str) -> str:
        """Name a working file, which lasts until the next section."""
        return str(self.folder / "out" / name)

    def data(self, name: str) -> Path | None:
        """Find a real DEM; if it is absent, say so and return None."""
        if (self._data / name).exists():
            return self._data / name
        self.skip(f"Tasks on {name}", "the file is not in OROMETRY_DATA")
        return None

    def dem(
        self, side: int, *, ragged: bool = False, holes: bool = True, layout: str = "striped"
    ) -> str:
        """Return a Float32 DEM of side × side cells: "striped", "tiled" or a "vrt" of tiles.

        A ragged one also has holes, unless told not to.
        """
        kind = ("holed" if holes else "ragged") if ragged else "full"
        path = self.folder / f"{side}-{kind}-{layout}"
        path = path.with_suffix(".vrt" if layout == "vrt" else ".tif")
        if not path.exists():
            inputs.mirror(self._data / "os_terrain50_nn.tif", path, side, ragged, holes, layout)
        return str(path)

    def ours(self, algorithm: str, repeats: int | None = None, **parameters: Any) -> Cost:
        """Run a Processing algorithm, file to file. QGIS's start counts in memory, not in time."""
        name = algorithm if ":" in algorithm else f"orometry:{algorithm}"
        return self._child({"algorithm": name, "arguments": parameters}, repeats)

    def function(self, name: str, repeats: int | None = None, **arguments: Any) -> Cost:
        """Run "module:function" of this folder. It returns the `results`, as a dict or None.

        If they have "seconds", that is the time, so that a function can leave out its setting up.
        """
        return self._child({"function": name, "arguments": arguments}, repeats)

    def _child(self, job: dict[str, Any], repeats: int | None) -> Cost:
        job["repeats"] = repeats or self.repeats
        script = str(Path(__file__).with_name("child.py"))
        printed = self._run([sys.executable, script, json.dumps(job)])
        return Cost(**json.loads(printed.splitlines()[-1]))

    def _run(self, command: list[str]) -> str:
        done = subprocess.run(command, capture_output=True, text=True, cwd=self.folder / "out")
        if done.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{done.stdout}\n{done.stderr}")
        return done.stdout

    def command(
        self, *command: Any, repeats: int | None = None, within: Sequence[str] = ()
    ) -> Cost:
        """Run a peer's command line. `within` starts a session for it, which is not timed."""
        note, costs = self.folder / "cost", []
        for _ in range(repeats or self.repeats):
            os.sync()
            timed = ["/usr/bin/time", "-f", "%e %M", "-o", str(note), *map(str, command)]
            self._run([*within, *timed])
            seconds, kilobytes = map(float, note.read_text().split())
            costs.append(Cost(max(seconds, 0.01), kilobytes / 1024))
        return min(costs, key=lambda cost: cost.seconds)

    def gdaldem(self, dem: str) -> Cost:
        """Time `gdaldem slope`, the yardstick of many rows."""
        if dem not in self._gdaldem:
            self._gdaldem[dem] = self.command(
                "gdaldem", "slope", "-q", dem, self.path("gdaldem.tif")
            )
        return self._gdaldem[dem]

    def row(
        self,
        task: str,
        ours: Cost | float,
        peer: str,
        theirs: Cost | float,
        at_most: float | None = None,
        unit: str = "",
    ) -> None:
        """Print two times, or two errors or sizes in `unit`, and their ratio. Lower is better."""
        first, second = (x.seconds if isinstance(x, Cost) else x for x in (ours, theirs))
        shown = [
            str(x) if isinstance(x, Cost) else f"{x:,.4g} {unit}".strip() for x in (ours, theirs)
        ]
        ratio = first / second
        aim = "" if at_most is None else f"≤ {at_most:g}" + " **missed**" * (ratio > at_most)
        print(f"| {task} | {shown[0]} | {peer} | {shown[1]} | {ratio:.2f} | {aim} |", flush=True)

    def skip(self, task: str, reason: str) -> None:
        print(f"| {task} | not run: {reason} | | | | |", flush=True)
