import json

import pytest
from markets import BILATERAL, PATH, uniform

from mechanisms import InputError
from mechanisms.files.market_file import load_market
from mechanisms.model.exact import ratio
from properties.benchmarks import second_best
from verify.commands.exists import linear
from verify.commands.exists.existence import decide
from verify.commands.exists.linear import Constraint, solve
from verify.loading.finding import find_property
from verify.results.signals import Undecided

FOUR = ["bic", "interim-ir", "exante-weak-bb", "efficient"]


def answer(names, market=BILATERAL):
    return decide([find_property(name).item for name in names], market)


def test_myerson_satterthwaite(cli):
    options = [word for name in ["monotone", *FOUR] for word in ("-p", name)]
    done = cli("exists", *options, "--market", "examples/myerson-satterthwaite.toml", "--json", status=1)
    assert json.loads(done.stdout)["conflict"] == FOUR


@pytest.mark.parametrize("dropped", FOUR)
def test_any_three_of_the_four_can_be_had(dropped):
    found = answer([name for name in FOUR if name != dropped])
    assert len(found.table) == 4 and found.gains == (ratio(5, 3) if dropped == "efficient" else ratio(7, 4))


def test_the_boundary_is_exact():
    assert answer([*FOUR[:3], "first-best:20/21"]).table
    assert answer([*FOUR[:3], "first-best:0.952381"]).table is None


@pytest.mark.slow
def test_ex_post_properties_on_a_graph():
    assert answer(["dsic", "ir", "direct-strong-bb", "first-best:1/2"], PATH).table
    assert answer(["dsic", "ir", "weak-bb", "efficient"], PATH).table is None


def test_a_certificate_adds_up_to_a_contradiction():
    constraints = [
        Constraint({0: ratio(1, 3), 1: ratio(1)}, ratio(1)),
        Constraint({0: ratio(-1), 1: ratio(-3)}, ratio(-2)),
    ]
    assert solve(constraints, [True, True], {}) == (None, [3, 1])


@pytest.mark.parametrize("offset", [0, 10**9, 10**40])
@pytest.mark.parametrize("scale", [ratio(1), ratio(10**60), ratio(1, 10**60)])
def test_the_answer_is_the_same_at_any_offset_and_scale(offset, scale):
    low, high = ([offset + scale * value for value in values] for values in ([0, 4], [1, 5]))
    market = load_market({"buyers": [high], "sellers": [low]})
    assert answer(FOUR[:3], market).gains == scale * ratio(5, 3)
    assert answer(FOUR, market).table is None


@pytest.mark.parametrize("far", [10**9, 10**14, 10**50])
def test_types_of_very_different_sizes(far):
    market = load_market({"buyers": [[0, far + 1, far + 5]], "sellers": [[far, far + 4]]})
    assert answer(FOUR[:3], market).gains == second_best(market) == ratio(10, 9)
    assert answer(FOUR, market).properties == FOUR and answer(FOUR[1:], market).table


class Idle(linear._Highs):
    """Calls the worst point the best."""

    def __init__(self, system, maximise):
        super().__init__(system, {variable: -coefficient for variable, coefficient in maximise.items()})


class Failing:
    def __init__(self, system, maximise):
        self.point = None


@pytest.mark.parametrize("faulty", [Idle, Failing])
def test_no_solver_is_believed(monkeypatch, faulty):
    monkeypatch.setattr(linear, "_Highs", faulty)
    assert answer(FOUR[:3]).gains == ratio(5, 3)
    assert answer(["monotone", *FOUR]).properties == FOUR
    monkeypatch.setattr(linear, "_Z3", faulty)
    with pytest.raises(Undecided):
        answer(FOUR[:3])


def test_what_is_not_a_linear_program_is_refused():
    with pytest.raises(InputError, match="not a set of linear inequalities"):
        answer(["critical"])
    with pytest.raises(InputError, match="finite priors"):
        answer(["ir"], uniform(1))
