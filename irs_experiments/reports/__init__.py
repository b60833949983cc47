"""Tables and figures. Users' text stays text in all of them."""

from irs_experiments.reports.canvas import save_figure
from irs_experiments.reports.captions import NO_CAPTIONS, CaptionOptions, Captions
from irs_experiments.reports.plots import (
    plot_convergence,
    plot_learning,
    plot_noise_share,
    plot_profile,
    plot_solution,
    plot_sweep,
)
from irs_experiments.reports.quantities import (
    ENERGY_EFFICIENCY,
    EPISODE_REWARD,
    NORMALISED_SCORE,
    SECRECY_RATE,
    legend_text,
)
from irs_experiments.reports.scatter import TimedScore, plot_score_against_time
from irs_experiments.reports.tables import (
    Point,
    Table,
    as_text,
    notes_under_table,
    printable,
    ratio_notes,
    tabulate,
    with_interval,
    write_tables,
)

__all__ = [
    "ENERGY_EFFICIENCY",
    "EPISODE_REWARD",
    "NORMALISED_SCORE",
    "NO_CAPTIONS",
    "SECRECY_RATE",
    "CaptionOptions",
    "Captions",
    "Point",
    "Table",
    "TimedScore",
    "as_text",
    "legend_text",
    "notes_under_table",
    "plot_convergence",
    "plot_learning",
    "plot_noise_share",
    "plot_profile",
    "plot_score_against_time",
    "plot_solution",
    "plot_sweep",
    "printable",
    "ratio_notes",
    "save_figure",
    "tabulate",
    "with_interval",
    "write_tables",
]
