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
    plot_trade_off,
)
from irs_experiments.reports.quantities import (
    ENERGY_EFFICIENCY,
    EPISODE_REWARD,
    NORMALISED_SCORE,
    SECRECY_RATE,
    Quantity,
    ScoreNames,
    legend_text,
    score_notes,
    score_quantity,
)
from irs_experiments.reports.scatter import TimedScore, plot_score_against_time
from irs_experiments.reports.tables import (
    Point,
    Table,
    as_text,
    digits_for,
    notes_under_table,
    printable,
    ratio_notes,
    tabulate,
    with_interval,
    write_tables,
)
from irs_experiments.reports.views import QUANTITIES, USUAL_VIEW, Columns, View

__all__ = [
    "ENERGY_EFFICIENCY",
    "EPISODE_REWARD",
    "NORMALISED_SCORE",
    "NO_CAPTIONS",
    "QUANTITIES",
    "SECRECY_RATE",
    "USUAL_VIEW",
    "CaptionOptions",
    "Captions",
    "Columns",
    "Point",
    "Quantity",
    "ScoreNames",
    "Table",
    "TimedScore",
    "View",
    "as_text",
    "digits_for",
    "legend_text",
    "notes_under_table",
    "plot_convergence",
    "plot_learning",
    "plot_noise_share",
    "plot_profile",
    "plot_score_against_time",
    "plot_solution",
    "plot_sweep",
    "plot_trade_off",
    "printable",
    "ratio_notes",
    "save_figure",
    "score_notes",
    "score_quantity",
    "tabulate",
    "with_interval",
    "write_tables",
]
