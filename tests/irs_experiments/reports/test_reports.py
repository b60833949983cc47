import csv
import warnings

import pytest

from irs_env import (
    InputError,
    InputWarning,
)
from irs_experiments import compare


def rows(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


def test_labels_stay_text(tmp_path, small):
    label = "=1+1 | $\\bad_{x}$ 50%"
    compare({label: "zf", "_hidden": "random"}, small, draws=2, out=tmp_path)
    assert rows(tmp_path / "results.csv")[0]["method"] == "'" + label
    assert r"=1+1 \| \$\\bad\_{x}\$ 50%" in (tmp_path / "table.md").read_text()
    assert r"\$\textbackslash{}bad\_\{x\}\$ 50\%" in (tmp_path / "table.tex").read_text()
    with pytest.raises(InputError, match="not empty"):
        compare(["zf"], small, draws=1, out=tmp_path)


def test_a_label_that_no_font_can_draw_gets_a_warning(tmp_path, small):
    with pytest.warns(InputWarning, match="No installed font"):
        compare({"\U00030000": "zf"}, small, draws=1, out=tmp_path / "rare")
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        compare({"Λύση Метод": "zf"}, small, draws=1, out=tmp_path / "common")
