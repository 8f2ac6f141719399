"""The small studies that come with the public data each give their stated result."""

import re
import shlex

import pandas as pd
import pytest


@pytest.mark.slow
def test_every_case(public_data, tmp_path, monkeypatch, recwarn):
    from typer.testing import CliRunner

    from component_lasso.cli.main import app

    if not (folder := public_data.parent / "cases").is_dir():
        pytest.skip("the small studies are not in ../shared/cases")
    monkeypatch.chdir(folder)
    model, output, runner = str(tmp_path / "m.json"), tmp_path / "out.csv", CliRunner()

    def predictions(fit, predict):
        for words in (
            ["fit", *shlex.split(fit), "--components", "1,3", "--l1-ratios", "0.5", "-o", model],
            ["predict", model, *shlex.split(predict), "-o", str(output)],
        ):
            runner.invoke(app, words, catch_exceptions=False)
        return list(pd.read_csv(output)["prediction"])

    rows = [line.split("|") for line in (folder / "README.md").read_text().splitlines()]
    for _, name, _, run, result, _ in (row for row in rows if len(row) == 6 and "`" in row[3]):
        given, right = (re.findall("`(.*?)`", cell) for cell in (run, result))
        if len(right) == 2:
            assert predictions(*given) == pytest.approx(predictions(*right), abs=1e-5), name
            continue
        recwarn.clear()
        try:
            predictions(*given)
            said = " ".join(str(each.message) for each in recwarn)
        except ValueError as error:
            said = str(error)
        assert re.search("renumbered|coding|percent", said), name
