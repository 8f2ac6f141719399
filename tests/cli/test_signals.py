"""Signals and drivers as the commands give them."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import genotypes, write_bed
from numpy.testing import assert_allclose

import component_lasso as cl

QUICK = "--components", 1, "--l1-ratios", 0.5
STUDY = "lines.bed", "--outcomes", "traits.csv"


@pytest.fixture
def traits(cli):
    """Markers v2 and v3 are copies. They raise `y` and `ill`, and v30 lowers `y` and `other`."""
    counts, _ = genotypes(240, 40, missing=0)
    counts[:, 3] = counts[:, 2]
    write_bed(cli.folder / "lines", counts)
    noise = np.random.default_rng(0).normal(size=(4, 240))
    table = pd.DataFrame({"y": 1.5 * counts[:, 2] - counts[:, 30] + noise[0], "noise": noise[1]})
    table["ill"] = np.where(1.5 * counts[:, 2] + noise[2] > 1.5, "case", "control")
    table["other"] = noise[3] - counts[:, 30]
    table.rename("s{}".format).to_csv(cli.folder / "traits.csv", index_label="id")
    return table


def members(cli, *flags):
    return pd.read_csv(io.StringIO(cli("signals", *STUDY, *flags).stdout))


def test_the_command_lists_each_member_as_python_finds_them(cli, traits):
    table = members(cli, "--target", "y")
    assert table.groupby("signal")["feature"].agg(set).tolist() == [{"v2", "v3"}, {"v30"}]
    assert table["place"].unique().tolist() == ["Chromosome 1: 300 to 400", "Chromosome 2: 3,100"]
    assert table["counted_allele"].tolist() == ["A"] * 3
    leading = table.dropna(subset="effect")
    assert (leading["lower"] < [1.5, -1]).all()
    assert (leading["upper"] > [1.5, -1]).all()
    expected = cl.find_signals(cl.read_features(cli.folder / "lines.bed"), traits["y"]).table
    assert_allclose(leading[["probability", "effect"]], expected[["probability", "effect"]])


def test_a_fit_leads_with_them_and_its_file_keeps_them(cli, traits):
    printed = cli(
        "fit", *STUDY, "--target", "y", *QUICK, "-o", "m.json", "--report", "r.html"
    ).stdout
    assert re.search(r"Chromosome 1: 300 to 400 +2 +over 99% +\+1\.\d+ \(1", printed)
    assert printed.index("Signal") < printed.index("Held-out") < printed.index("What drives")
    assert "are no evidence" in " ".join(printed.split())
    page = (cli.folder / "r.html").read_text("utf-8")
    assert page.index("Chromosome 1: 300 to 400") < page.index("What drives")
    assert "by component" not in page
    cl.save(cl.load(cli.folder / "m.json"), cli.folder / "again.json")
    shown = cli("show", "again.json").stdout
    assert shown.startswith(printed.partition("What drives")[0])
    assert not re.search("Feature +Component", shown)
    document = json.loads(cli("show", "again.json", "--json").stdout)
    assert [sorted(each["features"]) for each in document["signals"]] == [["v2", "v3"], ["v30"]]
    assert all(len(each["members"]) == each["n_features"] for each in document["drivers"])


def test_without_a_signal_it_says_so(cli, traits):
    result = cli("signals", *STUDY, "--target", "noise")
    assert len(result.stdout.splitlines()) == 1
    assert "No signal" in result.stderr
    printed = cli("fit", *STUDY, "--target", "noise", *QUICK, "-o", "m.json").stdout
    assert "No signal" in printed
    assert "rests on" not in printed  # since there is no prediction to speak of
    unmeasured = cli(
        "fit", *STUDY, "--target", "y", *QUICK, "--no-assess", "-o", "m.json", "--json"
    )
    assert json.loads(unmeasured.stdout)["signals"] is None


def test_many_small_effects_are_named_as_such(cli):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(250, 150))).add_prefix("gene")
    table["y"] = table @ random.choice([-0.2, 0.2], 150) + random.normal(size=250)
    table.to_csv(cli.folder / "a.csv", index=False)
    printed = cli("fit", "a.csv", "--target", "y", *QUICK, "-o", "m.json").stdout
    assert "rests on many small effects" in " ".join(printed.split())


@pytest.mark.parametrize(("label", "sign"), [("case", 1), ("control", -1)])
def test_effects_are_for_the_positive_class(cli, traits, label, sign):
    flags = "--target", "ill", "--family", "binomial", "--positive-class", label
    first = members(cli, *flags).iloc[0]
    assert sign * first["effect"] > 1
    assert first["lower"] < first["effect"] < first["upper"]
    document = json.loads(cli("fit", *STUDY, *flags, *QUICK, "-o", "m.json", "--json").stdout)
    assert_allclose(document["signals"][0]["interval"], [first["lower"], first["upper"]])


def test_each_trait_of_a_joint_study_has_its_own(cli, traits):
    table = members(cli, "--target", "y,other", "--jointly")
    assert table.groupby("for")["feature"].agg(set).to_dict() == {
        "y": {"v2", "v3", "v30"},
        "other": {"v30"},
    }


@pytest.mark.parametrize("step", ["derivative1", "derivative2", "smooth,derivative2:15"])
def test_after_a_derivative_a_sign_is_that_of_more_absorbance(cli, step):
    random = np.random.default_rng(0)
    nm = np.arange(1000, 1400, 2)
    amounts = random.normal(size=(100, 2))
    peaks = np.exp(-(((nm - np.array([[1100], [1300]])) / 14) ** 2))
    X = amounts @ peaks + random.normal(0, 0.03, (100, 200))
    table = pd.DataFrame(X, columns=nm.astype(str))
    y = amounts @ [2, -1] + random.normal(0, 0.1, 100)
    table.assign(y=y).to_csv(cli.folder / "a.csv", index=False)
    flags = "--preprocess", step, "--components", 1, "--l1-ratios", 0, "--no-assess"
    printed = cli("fit", "a.csv", "--target", "y", *flags, "-o", "m.json").stdout
    signs = dict(re.findall(r"(\d{4}) \(([+-])\)", printed))
    model = cl.load(cli.folder / "m.json")
    assert len(signs) >= 6
    for name, sign in signs.items():
        change = model.predict(table.assign(**{name: table[name] + 0.01})) - model.predict(table)
        assert (change[0] > 0) == (sign == "+")
    document = json.loads(cli("show", "m.json", "--json").stdout)
    name, slope = (document["features"][0][key] for key in ("name", "per_absorbance"))
    change = model.predict(table.assign(**{name: table[name] + 0.01})) - model.predict(table)
    assert_allclose(change, 0.01 * slope, rtol=1e-6)
