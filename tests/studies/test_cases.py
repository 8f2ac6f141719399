"""The small studies that come with the public data each give their stated result."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

CASES = Path(__file__).resolve().parents[3] / "shared" / "cases"
QUICK = "--no-assess", "--components", "1,3", "--l1-ratios", "0.5", "-o", "m.json"
# What must be said where the right result is a warning or an error.
CAUSES = {
    "five": "--data-missing 5",
    "nines": "holds 9999",
    "na_call": "'NA'",
    "cut_short": "cut short",
    "same_place": r"absent.*\(snp2\)",
    "lab_values": "Nitrogen",
}


def cases():
    for folder in CASES, CASES / "reading":
        text = (folder / "README.md").read_text() if folder.is_dir() else ""
        rows = [line.split("|") for line in text.splitlines()]
        for _, name, _, run, result, _ in (row for row in rows if len(row) == 6 and "`" in row[3]):
            given, right = (re.findall("`(.*?)`", cell) for cell in (run, result))
            yield pytest.param(name.strip(), folder, given, right, id=name.strip())


@pytest.mark.skipif(not CASES.is_dir(), reason="the small studies are not in ../shared/cases")
@pytest.mark.parametrize(("name", "folder", "given", "right"), list(cases()))
def test_a_case(cli, name, folder, given, right):
    def words(text):
        return [folder / word if (folder / word).exists() else word for word in shlex.split(text)]

    def predictions(fit, predict):
        cli("fit", *words(fit), *QUICK)
        cli("predict", "m.json", *words(predict), "-o", "out.csv")
        return list(pd.read_csv(cli.folder / "out.csv")["prediction"])

    if len(right) == 2:
        assert predictions(*given) == pytest.approx(predictions(*right), abs=1e-5)
        return
    said = cli("fit", *words(given[0]), *QUICK, ok=None).stderr
    if given[1:] and (cli.folder / "m.json").exists():
        said += cli("predict", "m.json", *words(given[1]), ok=None).stderr
    assert re.search(CAUSES.get(name, "renumbered|coding|percent"), said)
