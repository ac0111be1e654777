"""The command line, as the wheel ships it."""

import signal
import sys

from . import _core


def main() -> None:
    """Runs ``sparsewolfe`` with the process's arguments, and exits with its status."""
    # The command handles Ctrl-C itself, and Python's handler would raise once it had finished.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_core.main(["sparsewolfe", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
