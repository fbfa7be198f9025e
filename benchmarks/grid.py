"""The exhaustive engine against a plain loop over fractions: python benchmarks/grid.py"""

import itertools
import timeit
from fractions import Fraction

from auction import trade_reduction
from measure import AUCTION, measure, square

SIDE = 3
PLAIN_VALUES = 6
REPEATS = 5


def plain_loop(values: list[Fraction]) -> None:
    """IR, weak balance and DSIC. Like the engine, it runs each profile once and tries only neighbouring lies."""
    standings = {}
    for places in itertools.product(range(len(values)), repeat=2 * SIDE):
        reports = [values[place] for place in places]
        standing = standings[places] = [(0, Fraction(0))] * (2 * SIDE)
        trades = trade_reduction(reports[:SIDE], reports[SIDE:])
        for buyer, seller, pays, gets in trades:
            standing[buyer], standing[SIDE + seller] = (1, pays), (-1, -gets)
        assert all(report * units - paid >= 0 for report, (units, paid) in zip(reports, standing))
        assert sum(pays - gets for _, _, pays, gets in trades) >= 0
    for places, standing in standings.items():
        for agent, (place, (units, paid)) in enumerate(zip(places, standing)):
            truthful = values[place] * units - paid
            for lie in (place - 1, place + 1):
                if 0 <= lie < len(values):
                    lying_units, lying_paid = standings[*places[:agent], lie, *places[agent + 1 :]][agent]
                    assert truthful >= values[place] * lying_units - lying_paid


def main() -> None:
    values = [Fraction(value) for value in range(PLAIN_VALUES)]
    plain_rate = PLAIN_VALUES ** (2 * SIDE) / min(timeit.repeat(lambda: plain_loop(values), number=1, repeat=REPEATS))
    print(f"plain loop on 0..{PLAIN_VALUES - 1}: {plain_rate:,.0f} profiles a second")
    for top in (9, 14, 21):
        options = ["-p", "ir", "-p", "weak-bb", "-p", "dsic", "--engine", "exhaustive", "--values", f"0..{top}"]
        cost = measure("verify", "check", AUCTION, *square(SIDE), *options, repeats=REPEATS)
        profiles = (top + 1) ** (2 * SIDE)
        print(
            f"0..{top}: {profiles:,} profiles, {cost.seconds:.2f} s, {cost.megabytes:.0f} MB, "
            f"{profiles / cost.seconds / plain_rate:,.0f} times the plain loop"
        )


if __name__ == "__main__":
    main()
