"""An exact comparison of three mechanisms on two histograms: python benchmarks/histogram.py [TYPES]"""

import json
import random
import sys

from measure import measure


def histogram(types: int, seed: int) -> dict[str, str]:
    counts = random.Random(seed).choices(range(1, 100), k=types)
    return {str(value): f"{count}/{sum(counts)}" for value, count in enumerate(counts)}


def main(types: str = "300") -> None:
    market = json.dumps({"buyers": [histogram(int(types), 0)], "sellers": [histogram(int(types), 1)]})
    command = ["compare", "hybrid", "rvwm", "random-offerer", "--market", market]
    one, two = (measure("verify", *command, cores=cores) for cores in (1, 2))
    if one.output != two.output:
        raise SystemExit("the two comparisons differ")
    print(f"one core: {one.seconds:.1f} s, {one.megabytes:.0f} MB")
    print(f"two cores: {two.seconds:.1f} s, {one.seconds / two.seconds:.2f} times as fast")


if __name__ == "__main__":
    main(*sys.argv[1:])
