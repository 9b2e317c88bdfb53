"""Run the plugin through QGIS on a real DEM. Each step_*.py beside this file is one step."""

from __future__ import annotations

import argparse
import importlib
import sys
import time
import warnings
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import headless


class Demo:
    """What a step gets: the DEM's path, a place for outputs, and a way to run algorithms."""

    def __init__(self, dem: str, folder: Path) -> None:
        self.dem, self.folder = dem, folder
        self.processing = headless.start_qgis()
        #: The outputs so far, loaded and styled, by path.
        self.layers: dict[str, Any] = {}

    def path(self, name: str) -> str:
        return str(self.folder / name)

    def run(self, algorithm: str, **parameters: Any) -> dict[str, Any]:
        """Run `curvature` or `gdal:contour`, say, and print what it made."""
        from qgis.core import QgsProcessingFeedback

        class Feedback(QgsProcessingFeedback):
            def pushWarning(self, warning: str) -> None:
                print(f"  warning: {warning}")

        print(algorithm)
        started = time.perf_counter()
        name = algorithm if ":" in algorithm else f"orometry:{algorithm}"
        results, layers = headless.run_and_load(name, parameters, Feedback())
        self.layers.update(layers)
        for key, value in results.items():
            print(
                f"  {key} = {value:.6g}"
                if isinstance(value, float)
                else f"  {key} = {value!s:.100}"
            )
        print(f"  ({time.perf_counter() - started:.1f} s)")
        return results


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the outputs go")
    parser.add_argument("--dem", help="your own DEM, in place of the sample")
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    dem = Path(arguments.dem or headless.write_sample_dem(folder / "jacksboro.tif")).expanduser()
    if not dem.exists():
        parser.error(f"there is no file {dem}")
    demo = Demo(str(dem.resolve()), folder)
    from qgis.core import QgsProcessingException

    from orometry.core import InputError, InputWarning

    # Some steps open the DEM themselves, and would repeat what the algorithms say of it.
    warnings.simplefilter("ignore", InputWarning)
    refused = 0
    for step in sorted(Path(__file__).parent.glob("step_*.py")):
        try:
            importlib.import_module(step.stem).run(demo)
        except (QgsProcessingException, InputError) as error:
            refused += 1
            print(f"  stopped: {error}", file=sys.stderr)
    headless.save_project(demo.layers.values(), folder / "demo.qgz")
    print(f"The outputs are in {folder}. Open demo.qgz there in QGIS, or a report in a browser.")
    return int(refused > 0)


headless.leave(main())
