"""`predict --index` sums a joint model's traits, and `--overall` points to it."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

QUICK = "--components", 1, "--folds", 3, "--no-assess", "--jointly", "-o", "m.json"


def fit(cli, *flags):
    """Fit yield and chalk, which has a hundredth of its scale, from two sites."""
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.normal(size=(40, 6))).add_prefix("m").rename(index="L{}".format)
    X.to_csv(cli.folder / "x.csv", index_label="id")
    records = pd.concat([X.assign(site="north"), X.assign(site="south")])
    records["yield"] = 100 * (records["m0"] + random.normal(size=80))
    records["chalk"] = records["m1"] + random.normal(size=80)
    records[["site", "yield", "chalk"]].to_csv(cli.folder / "y.csv", index_label="id")
    cli("fit", "x.csv", "--outcomes", "y.csv", "--target", "yield,chalk", *QUICK, *flags)


def predicted(cli, *flags):
    return pd.read_csv(io.StringIO(cli("predict", "m.json", "x.csv", *flags).stdout))


@pytest.mark.parametrize("flags", [(), ("--environment", "site")])
def test_lines_are_ranked_by_the_weighted_sum(cli, flags):
    fit(cli, *flags)
    each = predicted(cli)
    each["trait"] = each["environment"].str.split(":").str[0]
    means = each.pivot_table(index="id", columns="trait", values="prediction")
    expected = (means["yield"] - 50 * means["chalk"]).nlargest(5)
    best = predicted(cli, "--index", "yield=1", "--index", "chalk=-50", "--top", 5)
    assert best["id"].tolist() == expected.index.tolist()
    assert_allclose(best["prediction"], expected, rtol=1e-6)


def test_slips_are_refused_and_a_mean_of_unlike_units_is_doubted(cli):
    fit(cli)
    for flags, words in [
        (["--index", "yeild=1"], "Did you mean"),
        (["--index", "yield"], "as in --index"),
        (["--index", "yield=1,yield=2"], "two weights"),
        (["--index", "yield=0"], "all 0"),
        (["--index", "yield=1", "--overall"], "Give one"),
        (["--index", "yield=1", "--interval", 0.9], "or --index"),
    ]:
        assert words in cli("predict", "m.json", "x.csv", *flags, ok=False).stderr
    said = " ".join(cli("predict", "m.json", "x.csv", "--overall").stderr.split())
    assert "different units" in said
    assert "--index yield=1,chalk" in said
