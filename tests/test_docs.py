"""Every example in the README and the docs is run, and must give the output shown."""

import doctest
import re
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

from mechanisms import load_market

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, text in enumerate(re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL))
    ]


@pytest.mark.long
@pytest.mark.parametrize("block", blocks("console"))
def test_commands(block, tmp_path, cli):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for entry in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        line, _, shown = entry.partition("\n")
        command, _, saved_as = line.partition(" > ")
        program, *arguments = shlex.split(command)
        if program != "verify":
            if not shutil.which(program):
                pytest.skip(f"{program} is not installed")
            subprocess.run([program, *arguments], cwd=tmp_path, check=True)
            continue
        done = cli(*arguments, cwd=tmp_path, status=None)
        if saved_as:
            (tmp_path / saved_as).write_text(done.stdout)
            continue
        pattern = re.sub(r"(?m)^ *\.\.\.\n", "...", shown)
        assert doctest.OutputChecker().check_output(pattern, done.stdout, doctest.ELLIPSIS), done.stdout
        assert not done.stderr or "the check goes on" in done.stderr.partition("\n")[0]


@pytest.mark.parametrize("block", blocks("python"))
def test_code(block):
    first, _, rest = block.partition("\n")
    if first.startswith("# examples/"):
        assert rest in (ROOT / first[2:]).read_text()
        return
    namespace = {}
    exec(block, namespace)
    for name, test in list(namespace.items()):
        if name.startswith("test_"):
            test()


@pytest.mark.parametrize(
    "text", [*blocks("toml"), *(pytest.param(p.read_text(), id=p.name) for p in sorted(ROOT.glob("examples/*.toml")))]
)
def test_markets(text):
    assert load_market(tomllib.loads(text)).edges


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((.+?)\)", page.read_text())):
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in path.read_text().lower().replace("-", " ")
