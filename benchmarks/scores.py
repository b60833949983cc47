"""The CSV files in ``docs/scores``, from which ``make tables`` writes the manual's tables of scores.

``python benchmarks/scores.py TARGET NAME FOLDER`` keeps the summary of a comparison or a sweep as ``NAME.csv``.
"""

import csv
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from irs_env.io.writing import write_csv
from irs_experiments.reports.statistics import summarise
from irs_experiments.runs.journal import Journal, kinds_in

ROOT = Path(__file__).parents[1]
SCORES = ROOT / "docs/scores"
FIGURES = ROOT / "docs/figures"
SOURCE = ("irs_env", "baselines", "agents", "irs_experiments")
DIGITS = 6


def _git(*arguments: str) -> str:
    return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True).strip()


def commit() -> str:
    """The commit of the code that is measured. It ends in "-changed" if the packages differ from that commit."""
    return _git("rev-parse", "--short", "HEAD") + ("-changed" if _git("status", "--porcelain", *SOURCE) else "")


def _rounded(value: object) -> object:
    return float(f"{value:.{DIGITS}g}") if isinstance(value, float) else value


def keep(
    name: str, target: str, rows: Sequence[Mapping[str, object]], beside: Sequence[Mapping[str, str]] = ()
) -> None:
    """Write the rows, each with the make target and the commit that gave it, beside earlier ones that have theirs."""
    origin = {"command": f"make {target}", "commit": commit()}
    lines = [*beside, *({column: _rounded(value) for column, value in row.items()} | origin for row in rows)]
    write_csv(SCORES / f"{name}.csv", list(lines[0]), [list(line.values()) for line in lines])
    print(f"Wrote {SCORES / name}.csv. `make tables` puts it in the manual.")


def kept(name: str, folder: Path = SCORES) -> list[dict[str, str]]:
    with (folder / f"{name}.csv").open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def summaries_in(folder: Path) -> list[dict[str, object]]:
    (kind,) = kinds_in(folder)
    return [
        {"point": " ".join(map(str, point)), **summary._asdict()}
        for point, outcomes in Journal.read(folder, kind).by_point().items()
        for summary in summarise(result for result, _ in outcomes)
    ]


if __name__ == "__main__":
    target, name, folder = sys.argv[1:]
    keep(name, target, summaries_in(Path(folder)))
