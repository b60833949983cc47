"""``irs-swipt compare``."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from irs_experiments.cli.options import Captioned, Parallel, TestsMethods
from irs_experiments.cli.recording import record
from irs_experiments.runs import compare


@dataclass(frozen=True, kw_only=True)
class Compare(Parallel, Captioned, TestsMethods):
    """Score methods side by side on unseen channels."""

    name: ClassVar = "compare"
    after_interrupt: ClassVar = "With --out, and without --overwrite, the same command goes on."

    out: Path | None = None
    """A folder for the results, the table and the figure. None: only print."""
    overwrite: bool = False
    """Begin anew, in place of earlier results in that folder."""
    workers: int | None = 1
    """Local processes. None: one per core."""

    def run(self) -> None:
        scenario, dataset = self.load()
        comparison = compare(
            self.methods,
            scenario,
            draws=self.draws,
            seed=self.seed,
            channels=dataset,
            episode_length=self.episode_length,
            resolve_every=self.resolve_every,
            out=self.out,
            overwrite=self.overwrite,
            workers=self.workers,
            scheduler=self.scheduler,
            progress=True,
            **self.captions(),
        )
        print(comparison)
        if self.out is not None:
            record(self, self.out, scenario)
