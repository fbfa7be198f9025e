"""Models of clocks and of fresh ids."""

from __future__ import annotations

import sys
from typing import Any

from verify.trusted.tracing.models.for_builtins import LibraryModel, Maker
from verify.trusted.tracing.stand_ins.opaque import OpaqueId, OpaqueStamp, OpaqueText, next_reading


def clock(name: str | None, kind: type) -> LibraryModel:
    """Readings of a clock without a name have no order."""
    return lambda *_, **__: OpaqueStamp(kind, name, next_reading())


def _clock(real: LibraryModel) -> LibraryModel:
    return clock(real.__name__, int if real.__name__.endswith("_ns") else float)


def _time_as_text(real: LibraryModel) -> LibraryModel:
    def model(spec: str, *moment: Any) -> Any:
        next_reading()
        return real(spec, *moment) if moment else OpaqueText()

    return model


def _new_id(real: LibraryModel) -> LibraryModel:
    return lambda: OpaqueId(sys.modules["uuid"].UUID, (next_reading(),))


MODELS: dict[tuple[str, str], Maker] = {
    **{("time", name + unit): _clock for name in ("time", "monotonic", "perf_counter") for unit in ("", "_ns")},
    ("time", "strftime"): _time_as_text,
    ("uuid", "uuid1"): _new_id,
    ("uuid", "uuid4"): _new_id,
}
