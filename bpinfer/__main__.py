"""Run the command line as ``python -m bpinfer``."""

import sys

from bpinfer.cli import main

if __name__ == "__main__":
    sys.exit(main())
