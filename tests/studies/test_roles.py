"""Covariates, survival columns, classes and flags that an ordinary study can get wrong."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import genotypes, write_bed
from numpy.testing import assert_allclose, assert_array_equal

import component_lasso as cl

QUICK = "--no-assess", "--components", "1", "--l1-ratios", "0.5", "-o", "m.json"
IDS = pd.Index([f"s{k}" for k in range(80)], name="id")
IS_MALE = np.arange(80) % 2


def write_study(folder, fam_sex=2 - IS_MALE, **traits):
    counts, y = genotypes(80, 12, missing=0)
    write_bed(folder / "g", counts)
    (folder / "g.fam").write_text(
        "".join(f"0 {i} 0 0 {sex} -9\n" for i, sex in zip(IDS, fam_sex, strict=True))
    )
    table = pd.DataFrame({"y": 163 + 13 * IS_MALE + y} | traits, IDS)
    table.to_csv(folder / "traits.csv")
    return table


def predicted(cli, *data):
    said = cli("predict", "m.json", *data, "-o", "out.csv").stderr
    return pd.read_csv(cli.folder / "out.csv")["prediction"], said


def fit(cli, *flags):
    return cli("fit", "g.bed", "--outcomes", "traits.csv", "--target", "y", *flags, *QUICK)


@pytest.mark.parametrize("flag", ["--covariates", "--categorical"])
def test_the_users_sex_wins_and_a_fam_in_another_coding_is_refused(cli, flag):
    write_study(cli.folder, sex=IS_MALE)[["sex"]].to_csv(cli.folder / "sex.csv")
    fit(cli, flag, "sex")
    expected, _ = predicted(cli, "g.bed", "--outcomes", "traits.csv")
    assert_allclose(predicted(cli, "g.bed", "sex.csv")[0], expected)
    assert "sex" in cli("predict", "m.json", "g.bed", ok=False).stderr
    write_study(cli.folder, fam_sex=np.ones(80, int))  # all male, and 1 is a training value
    if flag == "--covariates":
        assert "SEX of g.fam" in cli("predict", "m.json", "g.bed", ok=False).stderr


def test_a_fam_that_may_be_coded_alike_is_announced(cli):
    write_study(cli.folder, sex=1 + IS_MALE)
    fit(cli, "--covariates", "sex")
    assert "SEX of g.fam, where 1 is male" in predicted(cli, "g.bed")[1]


def test_a_fit_on_the_fams_sex_says_so_and_doubts_another_coding(cli):
    write_study(cli.folder)
    assert "SEX of g.fam" in fit(cli, "--covariates", "sex").stderr
    assert "SEX" not in predicted(cli, "g.bed")[1]
    write_study(cli.folder, sex=IS_MALE)
    assert (
        "was only 1 and 2 in the fit, and is 0"
        in predicted(cli, "g.bed", "--outcomes", "traits.csv")[1]
    )


@pytest.mark.parametrize("flag", ["--covariates", "--categorical"])
def test_the_users_sex_in_place_of_the_fams_is_announced_unless_they_agree(cli, flag):
    write_study(cli.folder)
    fit(cli, flag, "sex")
    expected, _ = predicted(cli, "g.bed")
    files = "g.bed", "--outcomes", "traits.csv"
    write_study(cli.folder, sex=2 - IS_MALE)
    predictions, said = predicted(cli, *files)
    assert_allclose(predictions, expected)
    assert "PLINK" not in said
    write_study(cli.folder, sex=1 + IS_MALE)
    assert "differs from PLINK's for 80 of 80" in predicted(cli, *files)[1]
    write_study(cli.folder, fam_sex=np.zeros(80, int), sex=1 + IS_MALE)
    assert "2 is female. It now comes from your own column." in predicted(cli, *files)[1]


@pytest.mark.parametrize("name", ["sex", "age"])
def test_a_covariate_without_values_is_refused(tmp_path, name):
    write_study(tmp_path, fam_sex=np.zeros(80, int), age=np.nan)
    with pytest.raises(ValueError, match=f"{name} has no value for any"):
        cl.read_study(
            tmp_path / "g.bed", outcomes=tmp_path / "traits.csv", target="y", covariates=name
        )


TIMES = 100.0 + np.arange(80)
HAS_DIED = np.arange(80) % 3 == 0


def survival(folder, **roles):
    data, outcomes = folder / "g.bed", folder / "traits.csv"
    return cl.read_study(data, outcomes=outcomes, target="time", family="cox", **roles).y


@pytest.mark.parametrize("name", ["censored", "is_alive", "CNSR"])
def test_a_column_that_may_mark_the_censored_needs_its_value(tmp_path, name):
    write_study(tmp_path, time=TIMES, **{name: 1 - HAS_DIED})
    with pytest.raises(ValueError, match=f"{name}=0"):
        survival(tmp_path, event=name)
    assert_array_equal(survival(tmp_path, event=f"{name}=0")[:, 1], HAS_DIED)


def test_states_speak_for_themselves_and_life_as_the_event_is_doubted(tmp_path):
    write_study(tmp_path, time=TIMES, alive=np.where(HAS_DIED, "Dead", "Alive"))
    assert_array_equal(survival(tmp_path, event="alive")[:, 1], HAS_DIED)
    with pytest.warns(cl.AccuracyWarning, match="long life"):
        survival(tmp_path, event="alive=Alive")


def test_a_time_that_is_empty_for_the_living_takes_censored_at(cli):
    times = {"time": np.where(HAS_DIED, TIMES, np.nan), "last": np.where(HAS_DIED, np.nan, TIMES)}
    write_study(cli.folder, dead=1 * HAS_DIED, **times)
    with pytest.raises(ValueError, match="censored_at"):
        survival(cli.folder, event="dead")
    assert_array_equal(
        survival(cli.folder, event="dead", censored_at="last"), np.c_[TIMES, HAS_DIED]
    )
    files = "g.bed", "--outcomes", "traits.csv"
    cli("fit", *files, "--family", "cox", "--target", "time,dead", "--censored-at", "last", *QUICK)
    assert re.search("scored +80", cli("predict", "m.json", *files, "--score").stdout)


def test_an_impossible_time_or_count_names_its_sample(tmp_path):
    write_study(tmp_path, time=np.where(IDS == "s7", -3, TIMES), dead=1 * HAS_DIED)
    with pytest.raises(ValueError, match="time is -3 for sample 's7'"):
        survival(tmp_path, event="dead")
    with pytest.raises(ValueError, match=r"'s7'.*count"):
        cl.read_study(
            tmp_path / "g.bed", outcomes=tmp_path / "traits.csv", target="time", family="poisson"
        )


def test_figures_and_exports_name_their_class_and_control_is_doubted(cli):
    write_study(cli.folder, y=np.where(genotypes(80, 12)[1] > 3, "case", "control"))
    assert "--positive-class case" in " ".join(fit(cli, "--family", "binomial").stdout.split())
    assert (
        "--positive-class case" in json.loads(cli("show", "m.json", "--json").stdout)["verdict"][-1]
    )
    scored = cli("predict", "m.json", "g.bed", "--outcomes", "traits.csv", "--score").stdout
    assert "Sensitivity for control" in scored
    for form in "csv", "plink2":
        assert cli("export", "m.json", "--format", form).stdout.splitlines()[1].endswith("control")
    assert (
        "sorts last" not in fit(cli, "--family", "binomial", "--positive-class", "control").stderr
    )


def test_lists_that_are_given_twice_add_up_and_other_flags_are_refused(cli):
    write_study(cli.folder, sex=IS_MALE, age=TIMES, dose=np.sqrt(TIMES))
    fit(cli, "--covariates", "sex", "--covariates=age,dose", "--seed", "1", "--seed", "1")
    assert [*cl.load(cli.folder / "m.json").feature_names_in_[-3:]] == ["sex", "age", "dose"]
    for flags in ["--pheno", "other.csv"], ["--assess"], ["-o", "other.json"]:
        given = "g.bed", "--outcomes", "traits.csv", "--target", "y", *flags, *QUICK
        assert "eep one" in cli("fit", *given, ok=False).stderr


def test_names_cannot_steer_a_terminal_and_stay_whole_in_a_file(cli):
    counts, y = genotypes(40, 6)
    table = pd.DataFrame(counts).add_prefix("\x1b[2Jm").rename(index="\x1b]0;s{}\x07".format)
    table.assign(y=y).to_csv(cli.folder / "a.csv", index_label="id")
    shown = [cli("fit", "a.csv", "--target", "y", *QUICK)]
    shown += [cli("predict", "m.json", "a.csv"), cli("export", "m.json")]
    shown.append(cli("stability", "a.csv", "--target", "y", "--subsamples", "2"))
    assert not any("\x1b" in each.stdout + each.stderr for each in shown)
    cli("predict", "m.json", "a.csv", "-o", "out.csv")
    assert [*pd.read_csv(cli.folder / "out.csv")["id"]] == [*table.index]
