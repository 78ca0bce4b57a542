"""The `wayfield` command."""

import os
import signal
import sys

from . import _native


def main() -> None:
    # Python's own handler would wait until the command has ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Mesa's layer for choosing a device complains where there is no desktop, and wayfield makes its own choice.
    os.environ.setdefault("NODEVICE_SELECT", "1")
    sys.exit(_native.command(["wayfield", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
