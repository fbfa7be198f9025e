"""Finding the model of a function by its module and name, so that no library is imported to learn that it is unused.

Each entry makes a model from the real function, and is that function on ordinary values. Each is tested against the
real one.
"""

from typing import Any

from verify.trusted.instrumentation.source import SKIPPED_LOGGERS
from verify.trusted.tracing.models import (
    for_builtins,
    for_collections,
    for_logging,
    for_math,
    for_numpy,
    for_text,
    for_time,
)
from verify.trusted.tracing.models.for_builtins import LibraryModel, Maker

MODELS: dict[tuple[str, str], Maker] = {
    **for_builtins.MODELS,
    **for_collections.MODELS,
    **for_logging.MODELS,
    **for_math.MODELS,
    **for_numpy.MODELS,
    **for_text.MODELS,
    **for_time.MODELS,
}


def model_of(function: Any) -> LibraryModel | None:
    module, name = str(getattr(function, "__module__", None)), getattr(function, "__name__", "")
    package = module.partition(".")[0].lstrip("_")
    if make := MODELS.get((module.lstrip("_"), name)):
        return make(function)
    is_a_log_call = name in for_logging.LEVELS or name in ("log", "trace", "success")
    return for_logging.skipped if is_a_log_call and package in SKIPPED_LOGGERS else None
