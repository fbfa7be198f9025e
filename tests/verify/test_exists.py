import json

import pytest
from markets import BILATERAL, PATH, uniform

from mechanisms import InputError
from mechanisms.exact import ratio
from verify.analysis.existence import decide
from verify.analysis.linear import Constraint, refute, solve
from verify.loading import find_property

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


def test_ex_post_properties_on_a_graph():
    assert answer(["dsic", "ir", "direct-strong-bb", "first-best:1/2"], PATH).table
    assert answer(["dsic", "ir", "weak-bb", "efficient"], PATH).table is None


def test_a_certificate_adds_up_to_a_contradiction():
    constraints = [
        Constraint({0: ratio(1, 3), 1: ratio(1)}, ratio(1)),
        Constraint({0: ratio(-1), 1: ratio(-3)}, ratio(-2)),
    ]
    assert solve(constraints, [True, True], {}) is None
    assert refute(constraints, [True, True]) == [3, 1]


def test_what_is_not_a_linear_program_is_refused():
    with pytest.raises(InputError, match="not a set of linear inequalities"):
        answer(["critical"])
    with pytest.raises(InputError, match="finite priors"):
        answer(["ir"], uniform(1))
