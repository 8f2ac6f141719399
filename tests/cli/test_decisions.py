"""The steps from predictions to a decision: ranks, thresholds, and survival at given times."""

import io
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, response, run_r
from numpy.testing import assert_allclose
from sklearn.metrics import confusion_matrix, recall_score

import component_lasso as cl

QUICK = "--components", "1", "--l1-ratios", "1", "--folds", "3", "--jobs", "1", "-o", "m.json"
X, Y = blocks(60, 8)
TIME, EVENT = response("cox", Y).T
STATUS = np.array(["control", "case"])[response("binomial", Y)]
SITE = np.repeat(["a", "b", "c"], [10, 20, 30])
CLASSES = "--family", "binomial", "--target", "y"
SURVIVAL = "--family", "cox", "--target", "time,event"


def write(cli, name, values=X, **columns):
    ids = pd.Index([f"s{k}" for k in range(len(values))], name="id")
    pd.DataFrame(values, ids).add_prefix("f").assign(**columns).to_csv(cli.folder / name)


def fit(cli, *flags, assess="--no-assess", **columns):
    write(cli, "x.csv", **columns)
    write(cli, "new.csv")
    return cli("fit", "x.csv", *flags, *QUICK, assess).stdout


def predict(cli, *flags, data="new.csv"):
    return pd.read_csv(io.StringIO(cli("predict", "m.json", data, *flags).stdout))


def refusal(cli, *flags, data="new.csv"):
    return cli("predict", "m.json", data, *flags, ok=False).stderr


def test_top_and_bottom_are_the_ends_of_the_sorted_table(cli):
    fit(cli, "--target", "y", y=Y)
    whole = predict(cli, "--interval", 0.8)
    for flag, expected in ("--top", whole.nlargest), ("--bottom", whole.nsmallest):
        ranked = expected(4, "prediction").reset_index(drop=True).assign(rank=[1, 2, 3, 4])
        pd.testing.assert_frame_equal(predict(cli, "--interval", 0.8, flag, 4), ranked)
    assert len(predict(cli, "--top", 1000)) == 60


def test_ties_share_a_rank_and_those_left_out_are_counted(cli):
    fit(cli, "--target", "y", y=Y)
    write(cli, "new.csv", X[[Y.argmin(), *[Y.argmax()] * 3]])
    assert [*predict(cli, "--top", 4)["rank"]] == [1, 1, 1, 4]
    assert "later in the file: 1." in cli("predict", "m.json", "new.csv", "--top", 2).stderr


def test_ranking_by_a_useless_model_is_warned_of(cli):
    for y, is_useless in (Y, False), (np.random.default_rng(1).normal(size=60), True):
        fit(cli, "--target", "y", assess="--assess", y=y)
        said = cli("predict", "m.json", "new.csv", "--top", 2).stderr
        assert ("not shown to rank" in said) == is_useless


@pytest.mark.parametrize("flag", [("--top", 2), ("--threshold", 0.3)])
def test_deciding_by_an_unmeasured_model_is_warned_of(cli, flag):
    fit(cli, *CLASSES, y=STATUS)
    assert "Accuracy was not measured" in cli("predict", "m.json", "new.csv", *flag).stderr
    assert "Accuracy" not in cli("predict", "m.json", "new.csv").stderr


def test_a_threshold_on_a_useless_model_is_warned_of(cli):
    fit(cli, *CLASSES, assess="--assess", y=["a", "b"] * 30)
    assert "before you act" in cli("predict", "m.json", "new.csv", "--threshold", 0.3).stderr


@pytest.mark.parametrize("positive", ["case", "control"])
def test_ranks_thresholds_and_sensitivity_are_for_the_positive_class(cli, positive):
    fit(cli, *CLASSES, "--positive-class", positive, y=STATUS)
    table = predict(cli, "--threshold", 0.2)
    chances = table[f"probability_{positive}"]
    assert [*(table["prediction"] == positive)] == [*(chances >= 0.2)]
    assert [*predict(cli, "--top", 3)["id"]] == [*table["id"][chances.nlargest(3).index]]
    other = "case" if positive == "control" else "control"
    last = predict(cli, "--bottom", 3, "--positive-class", other)
    assert [*last["id"]] == [*table["id"][chances.nlargest(3).index]]
    scored = cli("predict", "m.json", "x.csv", "--score", "--threshold", 0.2).stdout
    for name, label in ("Sensitivity", positive), ("Specificity", other):
        share = recall_score(STATUS, table["prediction"], pos_label=label)
        assert re.search(
            rf"{name} for {positive} +{share:.1%} \(of {np.sum(label == STATUS)} {label}:", scored
        )
    assert re.search(rf"Classed right +{np.mean(table['prediction'] == STATUS):.1%}", scored)


def test_the_confusion_table_counts_the_held_out_calls(cli):
    flags = "--positive-class", "case", "--held-out", "h.csv", "--report", "r.html"
    said = fit(cli, *CLASSES, *flags, assess="--assess", y=STATUS)
    called = pd.read_csv(cli.folder / "h.csv")["prediction"]
    (found, missed), (alarms, cleared) = confusion_matrix(STATUS, called)
    assert re.search(
        rf"case +{found} +{missed} +Sensitivity for case {found / (found + missed):.0%}", said
    )
    assert re.search(rf"control +{alarms} +{cleared} +Specificity for case", said)
    assert "Sensitivity" in (cli.folder / "r.html").read_text("utf-8")
    share, margin = json.loads(cli("show", "m.json", "--json").stdout)["accuracy"]["y"]["found"][
        "case"
    ]
    binomial = 1.96 * np.sqrt(share * (1 - share) / (found + missed))
    assert binomial < margin < 2 * binomial


def test_without_covariates_is_the_mean_over_the_training_covariates(cli):
    age = np.linspace(20, 60, 60) ** 1.2
    y = Y + 3 * (SITE == "b") + age / 20
    fit(cli, "--target", "y", "--covariates", "site,age", y=y, site=SITE, age=age)
    assert "--without-covariates" in refusal(cli)
    average = predict(cli, "--without-covariates")["prediction"]
    write(cli, "one.csv", X[[7] * 60], site=SITE, age=age)
    assert_allclose(average[7], predict(cli, data="one.csv")["prediction"].mean())
    write(cli, "elsewhere.csv", site="d", age=1)
    assert "--without-covariates" in refusal(cli, data="elsewhere.csv")
    assert_allclose(
        predict(cli, "--without-covariates", data="elsewhere.csv")["prediction"], average
    )
    assert "ranks include the effects" in cli("predict", "m.json", "x.csv", "--top", 1).stderr
    scored = cli("predict", "m.json", "x.csv", "--score", "--without-covariates").stdout
    pair = pd.DataFrame({"average": average, "y": y})
    within = (pair - pair.groupby(SITE).transform("mean")).corr().iloc[0, 1]
    assert re.search(rf"Correlation +{within:.3f} within each site", scored)


def test_a_joint_model_ranks_in_each_environment_or_overall(cli):
    fit(cli, "--target", "a,b", "--jointly", a=Y, b=Y + 4 * X[:, 7])
    for records in [], ["--outcomes", "x.csv"]:
        whole = predict(cli, *records)
        best = predict(cli, *records, "--overall", "--top", 5)
        means = whole.groupby("id")["prediction"].mean().nlargest(5)
        assert [*best] == ["id", "prediction", "rank"]
        assert [*best["id"]] == [*means.index]
        assert_allclose(best["prediction"], means)
    for name, chosen in predict(cli, *records, "--top", 3).groupby("environment"):
        assert [*chosen["id"]] == [
            *whole[whole["environment"] == name].nlargest(3, "prediction")["id"]
        ]
    assert "one environment" in refusal(cli, "--overall", "--interval", 0.9)


def test_survival_equals_rs_in_each_stratum(cli):
    fit(cli, *SURVIVAL, "--strata", "site", time=TIME, event=EVENT, site=SITE[::-1])
    table = predict(cli, "--times", "0,2.5,6", data="x.csv")
    assert [*table] == ["id", "prediction", "survival_0", "survival_2.5", "survival_6"]
    script = """
        fit <- coxph(Surv(time, event) ~ risk + strata(site), init = 1, iter.max = 0)
        sapply(1:60, function(k) {
            curve <- survfit(fit, data.frame(risk = risk[k], site = site[k]))
            summary(curve, times = c(0, 2.5, 6))$surv
        })"""
    site = np.unique(SITE[::-1], return_inverse=True)[1]
    arrays = {"time": TIME, "event": EVENT, "risk": table["prediction"], "site": site}
    assert_allclose(
        table.iloc[:, 2:], run_r(cli.folder, "survival", script, **arrays).reshape(-1, 3)
    )


def test_survival_stops_at_the_end_of_the_follow_up(cli):
    time = np.minimum(TIME, np.where(SITE == "a", 4.5, 9.5))
    event = EVENT * (TIME < 4)
    fit(cli, *SURVIVAL, "--strata", "site", time=time, event=event, site=SITE)
    assert "needs site" in refusal(cli, "--times", 2)
    assert "stratum a ends at 4.5" in refusal(cli, "--times", "2,9", data="x.csv")
    write(cli, "new.csv", site="b")
    assert predict(cli, "--times", 9.5)["survival_9.5"].between(0, 1).all()
    write(cli, "new.csv", site="z")
    assert "'z' is not among" in refusal(cli, "--times", 2)


@pytest.mark.parametrize("version", ["version_1", "version_2"])
def test_released_models_take_the_new_flags(cli, version):
    shutil.copytree(Path(__file__).parents[1] / "released_models" / version, cli.folder / "old")
    cli.folder /= "old"
    data = "genotypes.hmp.txt", "--without-covariates"
    last = cl.load(cli.folder / "cox.json").event_times_[-1]
    survival = "predict", "cox.json", *data, "--outcomes", "traits.csv", "--times"
    table = pd.read_csv(io.StringIO(cli(*survival, 4).stdout))
    hazards = np.log(table["survival_4"]) / np.exp(table["prediction"])
    assert hazards.round(9).nunique() == (2 if version == "version_2" else 1)  # it has two strata
    assert "follow-up" in cli(*survival, last + 1, ok=False).stderr
    table = pd.read_csv(io.StringIO(cli("predict", "binomial.json", *data, "--top", 9).stdout))
    assert table.iloc[:, 3].is_monotonic_decreasing


def test_flags_that_do_not_suit_the_model_are_refused(cli):
    fit(cli, "--target", "y", "--family", "multinomial", y=response("multinomial", Y))
    for flags, message in (
        (["--top", 3], "no one order"),
        (["--threshold", 0.3], "for two classes"),
        (["--times", 3], "for survival"),
        (["--overall"], "several environments"),
    ):
        assert message in refusal(cli, *flags)
    assert "has no effect" in cli("predict", "m.json", "new.csv", "--without-covariates").stderr
    fit(cli, *CLASSES, y=STATUS)
    for flags, message in (
        (["--threshold", 30], "between 0 and 1"),
        (["--top", 3, "--bottom", 3], "Give one"),
        (["--top", 3, "--score"], "Add --output"),
        (["--positive-class", "Case"], "Did you mean 'case'?"),
    ):
        assert message in refusal(cli, *flags)
