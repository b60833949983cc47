"""``irs-swipt compare``."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from irs_env.support import InputError
from irs_experiments.cli.options import Captioned, Parallel, TestsMethods, Viewed
from irs_experiments.cli.recording import record
from irs_experiments.runs import compare


@dataclass(frozen=True, kw_only=True)
class Compare(Parallel, Captioned, Viewed, TestsMethods):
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
        if self.store_designs and self.out is None:
            raise InputError("--store-designs needs a folder to store them in. Give one with --out.")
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
            store_designs=self.store_designs,
            quantity=self.quantity or "score",
            against=self.against,
            outage_rate=self.outage_rate,
            **self.captions(),
        )
        print(comparison)
        if self.out is not None:
            record(self, self.out, scenario)
