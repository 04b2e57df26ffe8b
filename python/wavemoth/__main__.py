"""The `wavemoth` program, which is also ``python -m wavemoth``."""

import signal
import sys

from . import _native


def main() -> int:
    # Python's handler would wait for the program to end before it acted on Ctrl-C.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.run_program(["wavemoth", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
