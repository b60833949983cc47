"""A progress bar for tuning, which can take minutes."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm

PATIENCE_S = 2.0  # shorter work shows nothing


def tuning_progress(what: str, trials: int | None) -> "tqdm":
    """On standard error. ``trials`` is None where their number is not known."""
    from tqdm import tqdm

    return tqdm(total=trials, desc=f"Tuning {what}", unit="trial", delay=PATIENCE_S, mininterval=1, leave=False)
