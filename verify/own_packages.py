"""Imports our sibling packages from beside this one, even where a user's mechanisms.py comes first on the path."""

import importlib
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
try:
    for name in ("mechanisms", "properties"):
        if not hasattr(module := importlib.import_module(name), "__path__"):
            raise ImportError(f"{module.__file__} hides marketproof's own package '{name}'. Rename that file.")
finally:
    del sys.path[0]
