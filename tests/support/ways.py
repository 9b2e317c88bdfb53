"""Runs algorithms through `files` and the command, under their Processing names. Needs no QGIS."""

import itertools
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

from orometry import files
from orometry.core import Cancelled
from orometry.declarations import declared
from orometry.files.runs import function_of

ROOT = Path(__file__).resolve().parents[2]


class Run:
    """`run("curvature", INPUT=path, SLOPE=".tif")`: a bare extension becomes a new file.

    Afterwards `run.infos` and `run.warnings` hold the log as text. It cancels once `cancel_at`
    percent is passed.
    """

    def __init__(self, folder):
        self._folder, self._count = folder, itertools.count()

    def _expand(self, name, value):
        if isinstance(value, str) and value.startswith(".") and "/" not in value:
            return str(self._folder / f"{name.lower()}{next(self._count)}{value}")
        return str(value) if hasattr(value, "__fspath__") else value

    def __call__(self, algorithm, *, cancel_at=None, **parameters):
        expanded = {name: self._expand(name, value) for name, value in parameters.items()}
        return self._run(algorithm, expanded, cancel_at)

    def _run(self, algorithm, parameters, cancel_at):
        def progress(fraction):
            log.steps.append(100 * fraction)
            if cancel_at is not None and 100 * fraction >= cancel_at:
                raise Cancelled("Cancelled")

        log = self.log = SimpleNamespace(infos=[], warnings=[], steps=[])
        host = files.Host(info=log.infos.append, warn=log.warnings.append, spell=str.upper)
        keywords = {name.lower(): value for name, value in parameters.items()}
        made = function_of(algorithm)(**keywords, progress=progress, host=host)
        outputs = {p.name.lower() for p in declared(algorithm).parameters if p.is_output}
        return {k.upper(): v for k, v in vars(made).items() if v or k not in outputs}

    @property
    def infos(self):
        return "\n".join(self.log.infos)

    @property
    def warnings(self):
        return "\n".join(self.log.warnings)


def start_command(site, *words, **options):
    """Start `python -m orometry`, with a link to the checkout in the folder `site`."""
    if not (site / "orometry").exists():
        site.mkdir(exist_ok=True)
        (site / "orometry").symlink_to(ROOT)
    environment = {**os.environ, "PYTHONPATH": str(site)}
    command = [sys.executable, "-m", "orometry", *map(str, words)]
    piped = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=environment, **{**piped, **options})


class CommandRun(Run):
    def _run(self, algorithm, parameters, cancel_at):
        words = [parameters.pop(name) for name in ("INPUT", "OUTPUT") if name in parameters]
        for name, value in parameters.items():
            words += [f"--{name.lower().replace('_', '-')}", value][: 1 + (value is not True)]
        process = start_command(self._folder / "site", algorithm, *words, "--json")
        printed, logged = process.communicate()
        assert process.returncode == 0, logged
        warnings = [line[9:] for line in logged.splitlines() if line.startswith("warning: ")]
        self.log = SimpleNamespace(infos=logged.splitlines(), warnings=warnings)
        return json.loads(printed)
