"""The check command, and the guesses that a model keeps for new data."""

import json
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import component_lasso as cl

RANDOM = np.random.default_rng(0)
INDEX = pd.Index([f"Q{i:02}" for i in range(30)], name="line")
COUNTS = pd.DataFrame(RANDOM.integers(3, size=(30, 12)), INDEX).add_prefix("m")
Y = (COUNTS.iloc[:, :6].sum(axis=1) + RANDOM.normal(size=30)).round(2).rename("y")
QUICK = "--no-assess", "--components", 1, "--l1-ratios", 0.05, "--target", "y", "-o", "m.json"


def test_check_shows_the_table_the_roles_the_join_and_the_guesses(cli):
    COUNTS.replace({0: "B", 1: "H", 2: "D"}).to_csv(cli.folder / "x.csv")
    Y.to_frame().assign(sex=["F", "M"] * 15, sown=1).rename(str.lower).to_csv(cli.folder / "y.csv")
    shown = cli("check", "x.csv", "--outcomes", "y.csv", "--target", "y", "--covariates", "sex")
    lines = [" ".join(line.split()) for line in shown.stdout.splitlines()]
    assert " ".join(map(str, ["Q00", Y.iloc[0], *COUNTS.iloc[0, :6], "..."])) in lines
    assert {"sample IDs line", "target y", "covariates sex", "not used sown", "Q00 q00"} <= {*lines}
    assert "a cross of B and D, since its cells are B, D, H" in shown.stdout
    assert sorted(path.name for path in cli.folder.iterdir()) == ["x.csv", "y.csv"]


@pytest.mark.slow
def test_check_needs_no_target_and_neither_the_solver_nor_scikit_learn(tmp_path):
    COUNTS.to_csv(tmp_path / "x.csv")
    for flags in [], ["--target", "m0"]:
        command = [sys.executable, "-X", "importtime", "-m", "component_lasso", "check", "x.csv"]
        result = subprocess.run(command + flags, cwd=tmp_path, capture_output=True, text=True)
        assert "30 samples" in result.stdout
        assert not any(
            name in result.stderr
            for name in ("component_lasso._core", "component_lasso.solvers", "sklearn")
        )


def test_check_lists_all_problems_and_errors_point_to_it(cli):
    (cli.folder / "x.csv").write_text("id,a,b\nx,1,2\nx,high,2\nz,1\nw,1,low\n")
    (cli.folder / "y.csv").write_text("id,y\nx,1\nw,2 kg\nv,3\n")
    files = "x.csv", "--outcomes", "y.csv", "--target", "y", "--covariates", "sex"
    shown = cli("check", *files, ok=False)
    for cause in (
        "row 4: 2 cells",
        "'high'",
        "'low'",
        "'x' is a duplicate",
        "'2 kg'",
        "column 'sex'",
    ):
        assert cause in shown.stdout
    assert "would stop a fit: 6" in shown.stderr
    assert "component-lasso check" in cli("fit", *files, "-o", "m.json", ok=False).stderr
    (cli.folder / "x.csv").write_text("id,a\nq,1\n")
    assert all(c in cli("check", *files, ok=False).stdout for c in ("no sample ID in", "'2 kg'"))


def test_check_refuses_a_positive_class_that_is_none(cli):
    COUNTS.assign(y=["ill", "well"] * 15).to_csv(cli.folder / "x.csv")
    flags = "check", "x.csv", "--target", "y", "--family", "binomial", "--positive-class"
    cli(*flags, "ill")
    shown = cli(*flags, "sick", "--covariates", "sex", ok=False).stdout
    assert "must be ill or well" in shown
    assert "no column 'sex'" in shown


def test_check_warns_of_the_data_as_a_fit_does(cli):
    random = np.random.default_rng(0)
    reads = random.poisson(np.outer(random.uniform(1, 9, 30), random.uniform(5, 50, 30)))
    table = pd.DataFrame(reads, INDEX).add_prefix("gene").assign(y=[1000, *Y[1:]])
    table.to_csv(cli.folder / "x.csv")
    shown = cli("check", "x.csv", "--target", "y").stdout
    assert all(cause in shown for cause in ("raw read counts", "Q00 (1000)"))


def predictions(cli, *arguments):
    cli("predict", "m.json", *arguments, "-o", "out.csv")
    return pd.read_csv(cli.folder / "out.csv")["prediction"].to_numpy()


@pytest.mark.parametrize(
    ("words", "flags"),
    [
        ("B,H,D,U", []),
        ("11,12,22,00", []),
        ("0,1,2,9", []),
        ("0,1,2,3", ["--data-missing", 3]),
        ("0,2,4,5", ["--ploidy", 4]),
        ("ss,het,tt,", ["--calls", "ss,het,tt"]),
    ],
)
def test_one_new_sample_is_read_as_the_fit_read_them_all(cli, words, flags):
    codes = COUNTS.mask(RANDOM.random(COUNTS.shape) < 0.05, 3)
    codes.iloc[0] = [0, 1, 3] * 4  # alone, this shows no coding
    table = codes.map(words.split(",").__getitem__)
    table.assign(y=Y).to_csv(cli.folder / "x.csv")
    table[:1].to_csv(cli.folder / "one.csv")
    cli("fit", "x.csv", *QUICK, *flags)
    model = json.loads((cli.folder / "m.json").read_text())
    filled = np.where(codes == 3, model["means"], codes)
    assert_allclose(
        predictions(cli, "one.csv"), filled[0] @ model["coef"][0] + model["intercept"][0]
    )


def test_a_model_of_numbers_such_as_11_and_12_is_given_them_as_they_are(cli):
    table = COUNTS.replace({0: 11, 1: 12, 2: 22})
    table.iloc[:, 6:] = RANDOM.integers(100, size=(30, 6))
    table.assign(y=Y).to_csv(cli.folder / "x.csv")
    cli("fit", "x.csv", *QUICK)
    table.iloc[:, 6:] = 12
    table.to_csv(cli.folder / "new.csv")
    model = json.loads((cli.folder / "m.json").read_text())
    assert_allclose(predictions(cli, "new.csv"), table @ model["coef"][0] + model["intercept"][0])


def test_columns_and_the_lack_of_a_header_are_remembered(cli):
    Y.to_csv(cli.folder / "y.csv")
    blocks = COUNTS.T.add_prefix("LFQ "), COUNTS.T.add_prefix("iBAQ ") + 7
    pd.concat(blocks, axis=1).to_csv(cli.folder / "x.csv")
    cli("fit", "x.csv", "--outcomes", "y.csv", "--columns", "LFQ *", *QUICK)
    expected = predictions(cli, "x.csv")
    COUNTS.to_csv(cli.folder / "x.csv", header=False)
    cli("fit", "x.csv", "--outcomes", "y.csv", "--header-row", 0, *QUICK)
    assert_allclose(predictions(cli, "x.csv"), expected)
    COUNTS.assign(more=1).to_csv(cli.folder / "x.csv", header=False)
    assert "matched by place" in cli("predict", "m.json", "x.csv", ok=False).stderr


def test_the_model_file_has_the_guesses_but_no_sample_or_folder(cli):
    COUNTS.to_csv(cli.folder / "x.csv")
    Y.rename(str.lower).to_csv(cli.folder / "y.csv")
    notes = cli("fit", cli.folder / "x.csv", "--outcomes", "y.csv", *QUICK).stderr
    guesses = json.loads((cli.folder / "m.json").read_text())["study"]["guesses"]
    assert {each["topic"] for each in guesses} == {"header", "orientation", "id", "join"}
    assert {each["file"] for each in guesses} == {"x.csv", "y.csv"}
    assert "Q00 = q00" in notes
    assert "Q00" not in str(guesses)


@pytest.mark.parametrize(
    ("columns", "flags", "message"),
    [
        ({"y": np.arange(30) - 1}, "--family poisson", "A count cannot be negative"),
        ({"y": 0}, "--family poisson", "Every count in y is zero"),
        ({"y": "ill"}, "--family binomial", "only the class ill"),
        ({"y": ["ill"] + ["well"] * 29}, "--family binomial", "Class ill of y has fewer than two"),
        ({"y": [*"ab" * 14, "c", "c"], "g": np.arange(30) // 2},
         "--family multinomial --groups g", "Class c of y has fewer than two groups"),
        ({"y": Y, "w": np.arange(30) - 1}, "--weights w", "negative values"),
        ({"y": Y, "g": "one"}, "--groups g", "of one group"),
        ({"y": Y + 3, "e": 0}, "--family cox --event e", "no events"),
        ({"y": Y + 3, "e": 1, "s": 5}, "--family cox --event e --start s", "It must be before y"),
    ],
)  # fmt: skip
def test_check_finds_the_records_that_stop_a_fit(cli, columns, flags, message):
    COUNTS.assign(**columns).to_csv(cli.folder / "x.csv")
    assert message in cli("check", "x.csv", "--target", "y", *flags.split(), ok=False).stdout
    cli("fit", "x.csv", *QUICK, *flags.split(), ok=False)


def test_check_passes_survival_with_late_entry(cli):
    COUNTS.assign(y=Y + 3, e=[0, 1] * 15, s=0.5).to_csv(cli.folder / "x.csv")
    flags = "--target", "y", "--family", "cox", "--event", "e", "--start", "s"
    assert "Nothing was found" in cli("check", "x.csv", *flags).stdout


@pytest.mark.parametrize(
    ("table", "option"),
    [
        (2 - COUNTS, {"calls": ["2", "1", "0"]}),
        (COUNTS.replace({0: "B", 1: "H", 2: "A"}), {"calls": ["B", "H", "A"]}),
        (2 * COUNTS, {"ploidy": 4}),
        (COUNTS + 0.0, {"data_missing": ["1.0"]}),
    ],
)
def test_a_reading_from_python_binds_the_command_and_is_asked_of_python(cli, table, option):
    table.assign(y=Y).to_csv(path := cli.folder / "x.csv")
    study = cl.read_study(path, target="y", **option)
    model = cl.ComponentLasso(alpha=0.05, n_components=1).fit(study.X, study.y)
    cl.save(model, cli.folder / "m.json")
    cli("predict", "m.json", "x.csv", "-o", "p.csv")
    model = cl.load(cli.folder / "m.json")
    with warnings.catch_warnings(action="error", category=cl.PredictionWarning):
        expected = model.predict(cl.read_features(path, ignore="y", **option))
    assert_allclose(pd.read_csv(cli.folder / "p.csv")["prediction"], expected)
    with pytest.warns(cl.PredictionWarning) as caught:
        model.predict(cl.read_features(path, ignore="y"))
    assert f"were read with {next(iter(option))}=" in str(caught[0].message)


def test_python_is_told_of_the_commands_coding(cli):
    (2 - COUNTS).assign(y=Y).to_csv(path := cli.folder / "x.csv")
    cli("fit", "x.csv", *QUICK, "--calls", "2,1,0")
    with pytest.warns(cl.PredictionWarning, match=r"read with calls=\['2', '1', '0'\]"):
        cl.load(cli.folder / "m.json").predict(cl.read_features(path, ignore="y"))
