"""`python -m objdisc` is the same program as `objdisc`."""

import sys

from objdisc.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
