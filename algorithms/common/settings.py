"""The provider's settings, and QGIS's own that it honours."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsSettings

from . import tr

SCHEDULER = "OROMETRY_SCHEDULER"


def _options() -> Any:
    """Return the module behind Processing's options page. A script may run without it."""
    return sys.modules.get("processing.core.ProcessingConfig")


def register(group: str, icon: Any) -> None:
    options = _options()
    if options is not None:
        label = tr("Dask scheduler, such as tcp://host:8786 (empty: run on this computer)")
        setting = options.Setting(group, SCHEDULER, label, "")
        options.ProcessingConfig.settingIcons[group] = icon
        options.ProcessingConfig.addSetting(setting)
        setting.read()


def unregister() -> None:
    options = _options()
    if options is not None and SCHEDULER in options.ProcessingConfig.settings:
        options.ProcessingConfig.removeSetting(SCHEDULER)


def scheduler() -> str:
    """Return the Dask scheduler's address, or "". The environment overrides the setting."""
    saved = QgsSettings().value(f"Processing/Configuration/{SCHEDULER}", "")
    return str(os.environ.get(SCHEDULER) or saved or "").strip()


def models_folder() -> Path:
    """Return the first folder in which Processing looks for the user's models."""
    saved = str(QgsSettings().value("Processing/Configuration/MODELS_FOLDER", "") or "")
    usual = Path(QgsApplication.qgisSettingsDirPath(), "processing", "models")
    return Path(saved.split(";")[0] or usual)


def threads(context: Any) -> int | None:
    """Return the fewest threads that QGIS, Processing or this run allows, if any sets a limit."""
    saved = str(QgsSettings().value("Processing/Configuration/MAX_THREADS", ""))
    limits = [QgsApplication.maxThreads(), int(saved) if saved.isdigit() else 0]
    if hasattr(context, "maximumThreads"):
        limits.append(context.maximumThreads())
    return min((limit for limit in limits if limit > 0), default=None)
