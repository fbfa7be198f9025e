"""The hybrid on one core and on two: python benchmarks/parallel.py [MAX_AGENTS]"""

import sys

from measure import measure


def main(agents: str = "5") -> None:
    one, two = (
        measure("verify", "check", "hybrid", "--max-agents", agents, "--json", "--jobs", str(jobs), cores=jobs)
        for jobs in (1, 2)
    )
    if one.output != two.output:
        raise SystemExit("the two reports differ")
    print(f"--jobs 1: {one.seconds:.1f} s, {one.megabytes:.0f} MB")
    print(f"--jobs 2: {two.seconds:.1f} s, {one.seconds / two.seconds:.2f} times as fast, with the same report")


if __name__ == "__main__":
    main(*sys.argv[1:])
