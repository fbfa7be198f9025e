"""Today's times beside an earlier release's: python benchmarks/release.py [COMMIT]. It needs a clone."""

import compileall
import io
import subprocess
import sys
import tarfile
import tempfile

from measure import AUCTION, HERE, measure, square

TURNS = 5
CHECKS = {
    "plain_book, 4 agents, one core": (1, [f"{HERE / 'book.py'}:plain_book", "--max-agents", "4", "--jobs", "1"]),
    "hybrid, 4 agents, two cores": (2, ["hybrid", "--max-agents", "4"]),
    "hybrid, the default scope, two cores": (2, ["hybrid"]),
    "mcafee, the default scope, two cores": (2, ["mcafee"]),
    "mcafee, any size, one core": (1, ["mcafee", "-p", "dsic", "--max-agents", "any"]),
    "sorting code, 4 x 4, one core": (1, [AUCTION, "-p", "dsic", *square(4)]),
}

commit = sys.argv[1] if sys.argv[1:] else "a72dfcd"
archive = subprocess.run(["git", "archive", commit], cwd=HERE.parent, capture_output=True, check=True).stdout
with tempfile.TemporaryDirectory() as earlier, tarfile.open(fileobj=io.BytesIO(archive)) as files:
    files.extractall(earlier, filter="data")
    for folder in (earlier, HERE.parent):  # as pip does, or one side might be timed compiling its source
        for package in ("verify", "mechanisms", "properties"):
            compileall.compile_dir(f"{folder}/{package}", quiet=1)
    for name, (cores, arguments) in CHECKS.items():
        turns = [  # in turn, so that a busy spell of the machine falls on both
            [measure("verify", "check", *arguments, cores=cores, folder=f).seconds for f in (earlier, HERE.parent)]
            for _ in range(TURNS)
        ]
        then, now = map(min, zip(*turns))
        print(f"{name}: {now:.2f} s against {then:.2f} s, a ratio of {now / then:.2f}")
