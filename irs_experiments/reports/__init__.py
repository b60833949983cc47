"""Tables and figures. Users' text stays text in all of them."""

from irs_experiments.reports.canvas import NO_CAPTIONS, CaptionOptions, Captions, save_figure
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
    QUANTITIES,
    SECRECY_RATE,
    USUAL_AXES,
    Columns,
    FigureAxes,
    Quantity,
    ScoreNames,
    legend_text,
    score_notes,
    score_quantity,
)
from irs_experiments.reports.score_against_time import TimedScore, plot_score_against_time
from irs_experiments.reports.tables import (
    Roles,
    SweepPoint,
    Table,
    as_text,
    digits_for,
    legend_of,
    notes_under_table,
    printable,
    ratio_notes,
    tabulate,
    with_interval,
    write_tables,
)
