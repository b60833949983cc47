"""``python -m irs_experiments`` is ``irs-swipt``."""

import sys

from irs_experiments.cli.entry import main

if __name__ == "__main__":
    sys.exit(main())
