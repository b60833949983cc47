"""Tables and figures. Users' text stays text in all of them."""

from irs_experiments.reports.plots import (
    plot_convergence,
    plot_learning,
    plot_noise_share,
    plot_score_against_time,
    plot_solution,
    plot_sweep,
)
from irs_experiments.reports.tables import (
    Point,
    Table,
    as_text,
    notes_under_table,
    printable,
    ratio_notes,
    tabulate,
    write_tables,
)

__all__ = [
    "Point",
    "Table",
    "as_text",
    "notes_under_table",
    "plot_convergence",
    "plot_learning",
    "plot_noise_share",
    "plot_score_against_time",
    "plot_solution",
    "plot_sweep",
    "printable",
    "ratio_notes",
    "tabulate",
    "write_tables",
]
