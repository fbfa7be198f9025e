name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.12", "3.13", "3.14", "3.15"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          allow-prereleases: true
      - if: runner.os == 'Linux'
        run: bash .ci/run -m "long or slow"
      # Linting gives the same answer everywhere, and the docs' examples are written for a POSIX shell.
      - if: runner.os != 'Linux'
        run: python -m pip install --editable ".[dev]"
      - if: runner.os == 'macOS'
        run: python -m pytest -n auto
      - if: runner.os == 'Windows'
        run: python -m pytest -n auto --deselect tests/test_docs.py::test_commands
        env:
          PYTHONUTF8: "1"
