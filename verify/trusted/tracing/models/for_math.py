"""Models of `math` and `statistics`, which take their arguments as floats."""

from __future__ import annotations

from typing import Any

from mechanisms.model.exact import is_finite
from verify.trusted.tracing.models.for_builtins import LibraryModel, Maker, to_float
from verify.trusted.tracing.stand_ins import rounding
from verify.trusted.tracing.stand_ins.limits import Room
from verify.trusted.tracing.stand_ins.traced import TRACED, as_form, kind_of


def _has_traced(values: Any) -> bool:
    return any(type(value) in TRACED for value in values)


def _on_floats(by_model: LibraryModel) -> Maker:
    def make(real: LibraryModel) -> LibraryModel:
        def model(*arguments: Any, **keywords: Any) -> Any:
            if _has_traced(arguments) and not _has_traced(keywords.values()):
                return by_model(*map(to_float, arguments), **keywords)
            return real(*arguments, **keywords)

        return model

    return make


def _is_close(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> bool:
    if rel_tol < 0 or abs_tol < 0:
        raise ValueError("tolerances must be non-negative")
    if not (is_finite(a) and is_finite(b)):
        return False
    return bool(a == b or abs(a - b) <= abs_tol or abs(a - b) <= rel_tol * max(abs(a), abs(b)))


def _summing(is_mean: bool) -> Maker:
    def make(real: LibraryModel) -> LibraryModel:
        def model(values: Any, *weights: Any, **keywords: Any) -> Any:
            listed = list(values)
            if weights or keywords or not _has_traced(listed):
                return real(listed, *weights, **keywords)
            total = sum(map(to_float, listed))
            return total / len(listed) if is_mean else total

        return model

    return make


def _mean(real: LibraryModel) -> LibraryModel:
    """The mean of ints is an int or a float, as their values have it, so that has no model."""

    def model(values: Any) -> Any:
        listed = list(values)
        kinds = {kind_of(value) if type(value) in TRACED else type(value) for value in listed}
        is_modelled = _has_traced(listed) and len(kinds) == 1 and int not in kinds
        return sum(listed) / len(listed) if is_modelled else real(listed)

    return model


def finiteness(real: LibraryModel) -> LibraryModel:
    def model(number: Any) -> Any:
        if type(number) not in TRACED:
            return real(number)
        if kind_of(number) is not float:  # it is converted, and may be too large
            rounding.need(as_form(number), Room.FLOAT)
        return real(0.0)

    return model


MODELS: dict[tuple[str, str], Maker] = {
    ("math", "isclose"): _on_floats(_is_close),
    ("math", "fabs"): _on_floats(abs),
    ("math", "fsum"): _summing(is_mean=False),
    ("statistics", "fmean"): _summing(is_mean=True),
    ("statistics", "mean"): _mean,
    **{("math", name): finiteness for name in ("isinf", "isnan", "isfinite")},
}
