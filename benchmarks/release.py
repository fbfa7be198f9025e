"""Today's times beside an earlier release's: python benchmarks/release.py [COMMIT]. It needs a clone."""

import io
import subprocess
import sys
import tarfile
import tempfile

from measure import HERE, measure

CHECKS = {
    "plain_book, 4 agents, one core": (1, [f"{HERE / 'book.py'}:plain_book", "--max-agents", "4", "--jobs", "1"]),
    "hybrid, 4 agents, two cores": (2, ["hybrid", "--max-agents", "4"]),
    "mcafee, the default scope, two cores": (2, ["mcafee"]),
}

commit = sys.argv[1] if sys.argv[1:] else "f76d988"
archive = subprocess.run(["git", "archive", commit], cwd=HERE.parent, capture_output=True, check=True).stdout
with tempfile.TemporaryDirectory() as earlier, tarfile.open(fileobj=io.BytesIO(archive)) as files:
    files.extractall(earlier, filter="data")
    for name, (cores, arguments) in CHECKS.items():
        then, now = (
            measure("verify", "check", *arguments, repeats=5, cores=cores, folder=folder).seconds
            for folder in (earlier, HERE.parent)
        )
        print(f"{name}: {now:.2f} s against {then:.2f} s, a ratio of {now / then:.2f}")
