"""Each model against its library: on any numbers, a trace gives what the real call gives or raises, or it gives up."""

import collections
import copy
import decimal
import heapq
import io
import itertools
import json
import logging
import math
import operator
import pprint
import random
import statistics
import threading
import time
import uuid
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mechanisms import run
from mechanisms.model.exact import Exact, operand, ratio
from verify.loading.quiet import quiet
from verify.results.signals import Untraceable
from verify.tester.amounts import shortened
from verify.trusted.instrumentation.runner import Failure
from verify.trusted.instrumentation.watcher import Watcher
from verify.trusted.smt.diagram import leaves
from verify.trusted.smt.forms import Form, exceeds, guard, variable
from verify.trusted.smt.points import Point
from verify.trusted.tracing import explorer
from verify.trusted.tracing.models.registry import MODELS
from verify.trusted.tracing.stand_ins.caveats import Gap, gaps
from verify.trusted.tracing.stand_ins.traced import as_form

CENT = Decimal("0.01")
LOG = logging.getLogger(__name__)
TYPES = [bool, int, float, Decimal, Fraction, Exact]
KINDS = [Exact, Fraction, int, float, Decimal]


def logged(level):
    return lambda x, y: getattr(LOG, level)("%s", x) is None


def later(clock):
    return lambda x, y: clock() <= clock()


CALLS = {
    ("builtins", "float"): [lambda x, y: float(x) < float(y), lambda x, y: float(f"{x:.1f}")],
    ("builtins", "int"): [lambda x, y: int(x), lambda x, y: int(x * 100), lambda x, y: int(str(x))],
    ("builtins", "id"): [lambda x, y: id(CENT) == id(CENT), lambda x, y: id(x) == id(y)],
    ("builtins", "hash"): [lambda x, y: hash("a") ^ 1 == hash("a") ^ 1, lambda x, y: hash(x) == hash(y)],
    ("warnings", "warn"): [lambda x, y: warnings.warn(f"{x}", stacklevel=1) is None],
    ("builtins", "type"): [lambda x, y: type(x + y) is float, lambda x, y: type(x / 2) is int],
    ("builtins", "isinstance"): [lambda x, y: isinstance(x * 2, int | Decimal), lambda x, y: isinstance(x**2, float)],
    ("builtins", "getattr"): [
        lambda x, y: getattr(x, "price", y),
        lambda x, y: getattr(x, "numerator", None) is None,
        lambda x, y: getattr(x, "kind"),  # noqa: B009
    ],
    ("builtins", "hasattr"): [lambda x, y: hasattr(x, "quantize"), lambda x, y: hasattr(x, "limit_denominator")],
    ("builtins", "str"): [lambda x, y: Decimal(str(x)) if not isinstance(x, Fraction) else isinstance(str(x), str)],
    ("builtins", "repr"): [lambda x, y: float(repr(x)) if isinstance(x, float) else isinstance(repr(x), str)],
    ("builtins", "ascii"): [lambda x, y: isinstance(ascii([x]), str)],
    ("builtins", "format"): [lambda x, y: isinstance(format(x, "d"), str), lambda x, y: float(format(x, ".0f"))],
    ("builtins", "print"): [lambda x, y: print(x, y, sep=0) is None, lambda x, y: print(x) is None],
    ("builtins", "sorted"): [lambda x, y: sorted({x, y, 1})[1]],
    ("builtins", "min"): [lambda x, y: min({x, y}), lambda x, y: min(z for z in (x, y) if z > 1)],
    ("builtins", "max"): [lambda x, y: max([x, y], key=abs)],
    ("builtins", "sum"): [lambda x, y: sum({x, y})],
    ("builtins", "dict"): [lambda x, y: dict([(x, 1), (y, 2)])[x], lambda x, y: dict([(x, 1)])[y]],  # noqa: C406
    ("builtins", "list"): [lambda x, y: list(collections.OrderedDict([(x, 1), (y, 2), (1, 3)]).values())[-1]],
    ("builtins", "tuple"): [lambda x, y: len(tuple(collections.OrderedDict([(x, 1), (y, 2)]).items()))],
    ("builtins", "set"): [lambda x, y: len(set([x, y, 1]))],  # noqa: C405
    ("collections", "Counter"): [lambda x, y: collections.Counter([x, y, 0])[x]],
    ("collections", "OrderedDict"): [lambda x, y: collections.OrderedDict([(x, 1), (y, 2)]).popitem(False)[1]],
    ("collections", "defaultdict"): [lambda x, y: collections.defaultdict(int, [(x, 1)])[y]],
    ("copy", "deepcopy"): [lambda x, y: copy.deepcopy({x: [y], 1: [2]})[x][0]],
    ("operator", "getitem"): [lambda x, y: operator.getitem({x: 1}, y)],
    ("operator", "contains"): [lambda x, y: operator.contains({x: 1}, 2)],
    ("operator", "is_"): [lambda x, y: operator.is_(x, None), lambda x, y: operator.is_(x + 0, x)],
    ("operator", "is_not"): [lambda x, y: operator.is_not(x, None), lambda x, y: operator.is_not(x, y)],
    ("heapq", "nlargest"): [lambda x, y: heapq.nlargest(2, {x, y})[1]],
    ("heapq", "nsmallest"): [lambda x, y: heapq.nsmallest(1, [x, y], key=abs)[0]],
    ("decimal", "Decimal"): [
        lambda x, y: Decimal(x) <= Decimal(y),
        lambda x, y: Decimal(x) / Decimal(y),
        lambda x, y: Decimal(x).quantize(CENT, decimal.ROUND_HALF_UP),
        lambda x, y: Decimal(x).to_integral_value(decimal.ROUND_DOWN) + Decimal(y).normalize().copy_abs(),
        lambda x, y: x + CENT,
    ],
    ("fractions", "Fraction"): [lambda x, y: Fraction(x) >= Fraction(y), lambda x, y: Fraction(x, y)],
    ("math", "isclose"): [lambda x, y: math.isclose(x, y, abs_tol=0.5), lambda x, y: math.isclose(x, y, rel_tol=-1)],
    ("math", "fabs"): [lambda x, y: math.fabs(x)],
    ("math", "fsum"): [lambda x, y: math.fsum([x, y, 1])],
    ("math", "isinf"): [lambda x, y: math.isinf(x)],
    ("math", "isnan"): [lambda x, y: math.isnan(x)],
    ("math", "isfinite"): [lambda x, y: math.isfinite(x)],
    ("statistics", "fmean"): [lambda x, y: statistics.fmean([x, y])],
    ("statistics", "mean"): [lambda x, y: statistics.mean([x, y])],
    ("numpy", "isnan"): [lambda x, y: bool(np.isnan(x))],
    ("numpy", "isinf"): [lambda x, y: bool(np.isinf(x))],
    ("numpy", "isfinite"): [lambda x, y: bool(np.isfinite(x))],
    ("json", "dumps"): [lambda x, y: isinstance(json.dumps({"bid": x}), str)],
    ("pprint", "pformat"): [lambda x, y: isinstance(pprint.pformat([x]), str)],
    **{("time", name): [later(getattr(time, name))] for module, name in MODELS if module == "time"},
    ("time", "strftime"): [lambda x, y: isinstance(time.strftime("%H"), str)],
    ("uuid", "uuid1"): [lambda x, y: uuid.uuid1() == uuid.uuid1()],
    ("uuid", "uuid4"): [lambda x, y: len({str(uuid.uuid4()), str(uuid.uuid4())})],
    ("pprint", "pprint"): [lambda x, y: pprint.pprint([x]) is None],
    ("io", "StringIO"): [lambda x, y: io.StringIO("ab").read() == "ab", lambda x, y: io.StringIO().write("ab")],
    ("thread", "get_ident"): [lambda x, y: threading.get_ident() == threading.get_ident()],
    **{("logging", name): [logged(name)] for module, name in MODELS if module == "logging"},
    ("logging", "log"): [lambda x, y: LOG.log(logging.ERROR, "%s", x) is None],
    ("logging", "setLevel"): [lambda x, y: LOG.setLevel(LOG.level) is None],
    ("logging", "addHandler"): [lambda x, y: logging.Logger("own").addHandler(logging.NullHandler()) is None],
    ("logging", "removeHandler"): [lambda x, y: LOG.removeHandler(logging.NullHandler()) is None],
    ("logging", "disable"): [lambda x, y: logging.disable(logging.NOTSET) is None],
    ("logging", "basicConfig"): [lambda x, y: logging.basicConfig() is None],
    ("operators", ""): [
        lambda x, y: np.array([x, y], dtype=object)[1],
        lambda x, y: pd.Series([x, y]).iloc[1],
        lambda x, y: x / y,
        lambda x, y: x * y - x > y,
        lambda x, y: (x + y) / 2 >= 1,
        lambda x, y: x * 0.1 > y,
        lambda x, y: x // 2 + y % 3,
        lambda x, y: divmod(x, 0)[0],
        lambda x, y: round(x) + round(y, 1),
        lambda x, y: math.floor(x * 4) + math.ceil(y) + math.trunc(-x),
        lambda x, y: x**2 + abs(+y) ** -1,
        lambda x, y: x >> 1,
        lambda x, y: CENT <= x,  # noqa: SIM300
        lambda x, y: CENT < x < Decimal("inf") and max(x, CENT) == y,
        lambda x, y: bool(x) and x == 0.1,
        lambda x, y: min(x * math.inf, 1) if x else x < math.nan,
        lambda x, y: bool(x * np.int64(2) > y + np.float64(0.5)),
        lambda x, y: bool(x <= np.float32(0.5)),
    ],
}
hundredths = st.one_of(st.sampled_from([0, 0, 7, 10, 29, 50, 100, 250, 267, 300]), st.integers(-500, 500))


def by_a_trace(call, kind, numbers):
    """The one leaf of the trace that is confined to these numbers, at them. None if it claims nothing."""
    pins = [exceeds(*pair, False) for k, n in enumerate(numbers) for pair in [(variable(k), as_form(n))]]
    pins += [exceeds(as_form(n), variable(k), False) for k, n in enumerate(numbers)]

    def function(inputs, coins):
        result = call(*(number.converted(kind) for number in inputs))
        return (result if type(result) is bool else operand(result),)

    with quiet():
        watcher = Watcher.of(function)
        try:
            trace = explorer.Explorer(function, 2, guard(pins), watcher).explore()
        except Untraceable:
            return None
    [value] = leaves(trace.diagram)
    if Gap.ROUNDING in gaps(trace.caveats):
        return None
    point = Point({k: int(100 * n) for k, n in enumerate(numbers)}, 100)
    return value.kind if isinstance(value, Failure) else point.value(value[0]) if type(value[0]) is Form else value[0]


def really(call, kind, numbers):
    try:
        with quiet():
            result = call(*(number.converted(kind) for number in numbers))
    except Exception as error:
        return type(error).__name__
    return result if type(result) is bool else operand(result)


def test_no_model_is_without_a_test():
    assert set(CALLS) - {("operators", "")} == set(MODELS)


@pytest.mark.long
@pytest.mark.parametrize("model", CALLS, ids=".".join)
def test_a_trace_agrees_with_the_real_call(model, monkeypatch):
    monkeypatch.setattr(explorer.Explorer, "_confirm", lambda *_: None)  # which would hide a wrong model
    compared = []

    @settings(max_examples=5)
    @given(x=hundredths, y=hundredths)
    def agrees(x, y):
        for call in CALLS[model]:
            for kind in KINDS:
                numbers = [ratio(n // 50) if kind is int else ratio(n, 100) for n in (x, y)]
                if (traced := by_a_trace(call, kind, numbers)) is not None:
                    real = really(call, kind, numbers)
                    are_numbers = isinstance(traced, Exact) and isinstance(real, Exact)
                    assert traced == real or (are_numbers and abs(traced - real) < 1e-12), (kind, call)
                    compared.append(real)

    agrees()
    assert compared


CONSTANTS = [1, 2, 3, 100, 0.5, 0.1, 0.37, 100.0, 1e12, Fraction(1, 10), Fraction(3)]
BINARY = [operator.add, operator.sub, operator.mul, operator.truediv, operator.floordiv, operator.mod]
UNARY = [operator.neg, abs, float, Fraction, math.floor, math.ceil, round, lambda x: round(x, 1)]
COMPARISONS = [operator.lt, operator.le, operator.eq]


def generated_number(chance, depth):
    """A function of two reports."""
    if depth == 0:
        return operator.itemgetter(chance.randrange(2))
    inner, constant = generated_number(chance, depth - 1), chance.choice(CONSTANTS)
    unary, binary, other = chance.choice(UNARY), chance.choice(BINARY), generated_number(chance, 0)
    with_a_constant = lambda reports: binary(inner(reports), constant)  # noqa: E731
    both = lambda reports: binary(inner(reports), other(reports))  # noqa: E731
    return chance.choice([lambda reports: unary(inner(reports)), with_a_constant, with_a_constant, both])


@pytest.mark.long
def test_a_comparison_without_a_caveat_comes_out_as_on_real_numbers(monkeypatch, length):
    """Each number is compared with the constant that it should equal, which is where rounding would show."""
    monkeypatch.setattr(explorer.Explorer, "_confirm", lambda *_: None)
    chance, tally = random.Random(0), collections.Counter()
    for _ in range(200 * length):
        number, kind = generated_number(chance, chance.randint(1, 3)), chance.choice([float, float, int, Fraction])
        cents = [chance.choice([7, 29, 37, 110, 836437, chance.randint(1, 10**6)]) for _ in range(2)]
        reports = [ratio(n) if kind is int else ratio(n, 100) for n in cents]
        value = by_a_trace(lambda *both, number=number: number(both), kind, reports)
        if isinstance(value, Exact) and value == shortened(value):
            edge = chance.choice([float(value), Fraction(value)])
            for compare in COMPARISONS:
                call = lambda *both, number=number, edge=edge, compare=compare: compare(number(both), edge)  # noqa: E731
                traced = by_a_trace(call, kind, reports)
                assert traced in (None, really(call, kind, reports)), (kind, reports, edge, compare)
                tally["left to the tester" if traced is None else "exact"] += 1
    print(dict(tally))
    assert min(tally["exact"], tally["left to the tester"]) > 50


def type_of_result(call, x, y):
    return type(call(x, y))


@pytest.mark.long
@pytest.mark.parametrize("model", CALLS, ids=".".join)
def test_a_model_gives_the_type_that_its_library_does(model, monkeypatch):
    monkeypatch.setattr(explorer.Explorer, "_confirm", lambda *_: None)
    numbers = [ratio(3), ratio(2)]
    for call, kind in itertools.product(CALLS[model], KINDS[1:]):
        real = really(lambda x, y, call=call: TYPES.index(type_of_result(call, x, y)), kind, numbers)
        traced = by_a_trace(lambda x, y, call=call: TYPES.index(type_of_result(call, x, y)), kind, numbers)
        assert traced in (None, real), (kind, call)


DRAWS = {
    "choice of a count": lambda source: source.choice(2),
    "choice of a list": lambda source: source.choice([1, 2]),
    "choice of several": lambda source: source.choice(3, 2),
    "choice by weights": lambda source: source.choice(2, p=[0.5, 0.5]),
    "whole number": lambda source: (source.randint if source is np.random else source.integers)(2),
    "permutation": lambda source: source.permutation(2),
    "uniform": lambda source: source.uniform(0, 2),
    "float": lambda source: source.random(),
}


@pytest.mark.parametrize("name", DRAWS)
@pytest.mark.parametrize("source", [lambda: np.random, lambda: np.random.default_rng()], ids=["legacy", "generator"])
def test_a_draw_by_coins_has_the_type_that_numpy_gives(source, name):
    seen = set()
    run(lambda bids, asks: seen.add(DRAWS[name](source()).__class__) or [], [1], [0])
    assert seen == {type(DRAWS[name](source()))}
