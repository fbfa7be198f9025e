"""Finding the model of a function by its module and name, so that no library is imported to learn that it is unused.

Each entry makes a model from the real function, and is that function on ordinary values. Each is tested against the
real one.
"""

from typing import Any

from verify.tracing.models import (
    for_builtins,
    for_collections,
    for_math,
    for_numpy,
    for_text,
    for_time,
)
from verify.tracing.models.for_builtins import LibraryModel, Maker
from verify.user_code.source import LOGGERS

MODELS: dict[tuple[str, str], Maker] = {
    **for_builtins.MODELS,
    **for_collections.MODELS,
    **for_math.MODELS,
    **for_numpy.MODELS,
    **for_text.MODELS,
    **for_time.MODELS,
}


def model_of(function: Any) -> LibraryModel | None:
    module, name = str(getattr(function, "__module__", None)), getattr(function, "__name__", "")
    package = module.partition(".")[0].lstrip("_")
    if make := MODELS.get((module.lstrip("_"), name)) or MODELS.get((package, "*")):
        return make(function)
    return for_text.skipped if name in for_text.LOG_CALLS and package in LOGGERS else None
