"""Proving DSIC against CrossHair, which comes with the `bench` extra: python benchmarks/proof.py"""

from measure import AUCTION, measure, square

ANY_SIZE = {
    **{name: ["ir", "weak-bb", "dsic"] for name in ("trade-reduction-double", "mcafee", "sbba")},
    "hybrid-double": ["ir", "direct-weak-bb", "bic"],
}


def main() -> None:
    unlimited = ["--per_condition_timeout=3600", "--max_uninteresting_iterations=1000000"]
    crosshair = measure("crosshair", "check", "crosshair_contract.py", "--report_all", *unlimited)
    if "Confirmed over all paths" not in crosshair.output:
        raise SystemExit(f"CrossHair did not finish its proof:\n{crosshair.output}")
    print(f"CrossHair, one agent at 3 x 3: {crosshair.seconds:.1f} s")
    for size in (3, 5, 8, 12):
        cost = measure("verify", "check", AUCTION, "-p", "dsic", "--engine", "z3", *square(size), repeats=3)
        print(
            f"all agents at {size} x {size}: {cost.seconds:.2f} s, {cost.megabytes:.0f} MB, "
            f"{cost.seconds / crosshair.seconds:.3f} of CrossHair's time"
        )
    for name, claims in ANY_SIZE.items():
        wanted = [word for claim in claims for word in ("-p", claim)]
        cost = measure("verify", "check", name, *wanted, "--max-agents", "any", repeats=3)
        print(
            f"{name}, {', '.join(claims)} at any size: {cost.seconds:.2f} s, {cost.megabytes:.0f} MB, "
            f"{cost.seconds / crosshair.seconds:.3f} of CrossHair's time"
        )


if __name__ == "__main__":
    main()
