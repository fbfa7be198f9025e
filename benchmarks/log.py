"""How the time to audit a log grows with its length. The logs come from the tests' own exchange."""

import sys
import tempfile
from pathlib import Path

from measure import HERE, measure

sys.path.insert(0, str(HERE.parent / "tests" / "support"))
from exchange import Exchange

LENGTHS = (100_000, 1_000_000)
CLAIMS = ("feasible", "ir", "uncrossed", "resting-price", "book-priority")


def main() -> None:
    seconds = []
    for events in LENGTHS:
        with tempfile.TemporaryDirectory() as folder:
            files = Exchange().trade_at_random(events, seed=0).save(Path(folder))
            cost = measure("verify", "audit", *map(str, files), *(word for claim in CLAIMS for word in ("-p", claim)))
        print(f"{events:>9,} events  {cost.seconds:5.1f} s  {cost.megabytes:5.0f} MB", flush=True)
        seconds.append(cost.seconds)
    print(f"{LENGTHS[1] // LENGTHS[0]} times the events take {seconds[1] / seconds[0]:.1f} times as long")


if __name__ == "__main__":
    main()
