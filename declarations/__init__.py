"""Each algorithm's parameters, outputs and help, declared once, with the standard library alone.

The dialogs, the command, the checks of `files` and the reference all follow from these.
"""

from __future__ import annotations

import pkgutil
from importlib import import_module

from .common.kinds import Declaration

#: The algorithms' ids.
IDS = tuple(found.name for found in pkgutil.iter_modules(__path__) if not found.ispkg)


def declared(id: str) -> Declaration:
    return import_module(f"{__name__}.{id}").DECLARATION
