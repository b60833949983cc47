"""A figure that keeps its settings when a user saves it. Importing this module loads matplotlib."""

import io
from contextlib import AbstractContextManager

import matplotlib
from matplotlib.figure import Figure

DPI = 200
_SETTINGS = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "lines.linewidth": 1.0,
    "lines.markersize": 4.5,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "savefig.dpi": DPI,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "ps.fonttype": 42,
    "text.parse_math": False,  # labels are users' text
    "text.usetex": False,
}


def paper_settings() -> AbstractContextManager[None]:
    """A journal's style, for the time in which a figure is drawn or saved."""
    return matplotlib.rc_context(_SETTINGS)  # type: ignore[arg-type]


class PaperFigure(Figure):
    """A figure that embeds TrueType fonts, whatever matplotlib's own settings are."""

    def savefig(self, *arguments: object, **options: object) -> None:  # type: ignore[override]
        with paper_settings():
            super().savefig(*arguments, **options)  # type: ignore[arg-type]

    def _repr_png_(self) -> bytes:
        """The picture that a notebook shows."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()
