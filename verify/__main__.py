"""The command's entrance."""

import sys

INTERRUPTED = 130


def main() -> None:
    try:
        from verify import cli  # which takes long enough to be interrupted

        cli.main()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)


if __name__ == "__main__":
    main()
