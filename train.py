"""The same as ``irs-swipt train``."""

import sys

from irs_experiments.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
