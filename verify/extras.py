"""Optional dependencies."""

import importlib

from mechanisms.errors import InputError


def require_extra(module: str, extra: str, feature: str) -> None:
    try:
        importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{feature} needs {module}, which comes with the extra marketproof[{extra}]. "
            f'In a clone of marketproof, run: pip install ".[{extra}]"'
        ) from None
