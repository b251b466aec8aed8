"""Keeps asammdf out of trackside's own processes until an MF4 file is at hand.

python-can imports it whenever it is installed, and with it pandas: a second and 170 MB in every process.
"""

import importlib
import sys
from types import ModuleType

from trackside.errors import needs_extra


def hold_back() -> None:
    """Call this before python-can is imported."""
    if "can" not in sys.modules:
        sys.modules.setdefault("asammdf", None)  # type: ignore[arg-type]


def load() -> ModuleType:
    """Makes asammdf importable, and gives python-can's MF4 module in working order."""
    if sys.modules.get("asammdf") is None:
        sys.modules.pop("asammdf", None)
    with needs_extra("mf4", "an MF4 file"):
        importlib.import_module("asammdf")
    module = importlib.import_module("can.io.mf4")
    return module if module.asammdf else importlib.reload(module)
