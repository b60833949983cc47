"""The ``irs-swipt`` command line."""

from irs_experiments.cli.entry import main
