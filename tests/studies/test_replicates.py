"""Repeated records in the outcomes, and replicate rows in the data."""

import logging

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, genotypes, write_bed
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import ShuffleSplit

import component_lasso as cl
from component_lasso.estimators import tuned

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")


@pytest.fixture
def trial(tmp_path):
    """Markers of 60 lines, and from one to three plots of each, in no order."""
    (counts, y), random = genotypes(60, 20, missing=0), np.random.default_rng(1)
    lines = random.permutation(np.repeat(np.arange(60), 1 + np.arange(60) % 3))
    plots = pd.DataFrame({"line": [f"s{k}" for k in lines], "year": random.integers(0, 3, 120)})
    plots = plots.assign(
        y=y[lines] + 2 * plots["year"] + random.normal(size=120), family=lines // 6
    )
    plots.to_csv(tmp_path / "plots.csv", index=False)
    files = write_bed(tmp_path / "g", counts), tmp_path / "plots.csv"
    return (
        lambda **roles: cl.read_study(files[0], outcomes=files[1], target="y", **roles),
        counts[lines],
        plots,
    )


@pytest.mark.parametrize("covariates", [[], ["year"]])
def test_merged_records_give_the_fit_to_every_record(trial, covariates, caplog):
    read, counts, plots = trial
    with caplog.at_level(logging.INFO):
        study = read(covariates=covariates)
    assert "120 repeated records of 60 samples, up to 3" in caplog.text
    assert len(study.y) == len(plots.drop_duplicates(["line", *covariates]))
    model = cl.ComponentLasso(alpha=0.1, n_components=3, penalty_factor=study.penalty_factor)
    merged = model.fit(study.X, study.y, study.sample_weight).coef_
    assert_allclose(
        merged, model.fit(np.c_[counts, plots[covariates]], plots["y"]).coef_, atol=1e-6
    )


@pytest.mark.slow
def test_no_split_parts_a_samples_records(trial, monkeypatch):
    study, seen, make = trial[0](covariates="year"), [], tuned.cross_validation_folds
    fit = cl.ComponentLassoCV._fit

    def watched_folds(whole, outcome, splits, workers):
        ids = np.array(seen[-1])
        assert all(not {*ids[train]} & {*ids[test]} for train, test in splits)
        return make(whole, outcome, splits, workers)

    def watched_fit(self, samples, *arguments, **keywords):
        seen.append((X := samples.X).ids)
        assert all(X.ids.count(each) == study.X.ids.count(each) for each in X.ids)
        return fit(self, samples, *arguments, **keywords)

    monkeypatch.setattr(tuned, "cross_validation_folds", watched_folds)
    monkeypatch.setattr(cl.ComponentLassoCV, "_fit", watched_fit)
    model = cl.ComponentLassoCV(alphas=4, l1_ratios=1, recombine="crossfit").fit(study.X, study.y)
    cl.compare(study.X, study.y, methods=["default"], n_splits=2, alphas=4)
    cl.selection_stability(model, study.X, study.y, n_subsamples=2)
    assert len(seen) == 1 + 2 + 4  # each subsample is fitted again with its outcomes shuffled


def test_groups_and_samples_are_both_kept_whole(trial):
    read = trial[0]
    assert len(set(read(groups="family", covariates="year").groups)) == 10
    with pytest.raises(ValueError, match="records in several groups"):
        read(groups="year")


def numbered_study(folder, in_data, first, second, n_lines):
    """Sixty numbered lines, of which some have three plots."""
    X, y = blocks(60, 6)
    pd.DataFrame(X, range(1, 61)).add_prefix("m").to_csv(folder / "x.csv", index_label=in_data)
    lines = np.random.default_rng(0).permutation(3 * n_lines) % n_lines
    plots = pd.DataFrame({first: 1 + np.arange(lines.size), second: lines + 1, "y": y[lines]})
    plots.to_csv(folder / "y.csv", index=False)
    return cl.read_study(folder / "x.csv", outcomes=folder / "y.csv", target="y").y, y[:n_lines]


@pytest.mark.parametrize("n_lines", [20, 45, 60])
@pytest.mark.parametrize(
    "headings",
    [
        ("id", "plot", "entry"),
        ("id", "plot_id", "GID"),
        ("geno", "serial", "geno"),
        ("line", "id", "line"),
    ],
    ids=str,
)
@pytest.mark.slow
def test_plot_numbers_are_not_taken_for_numbered_lines(tmp_path, headings, n_lines):
    assert_allclose(*numbered_study(tmp_path, *headings, n_lines))


@pytest.mark.parametrize("headings", [("id", "plot", "geno"), ("id", "serial", "line")], ids=str)
def test_where_the_names_do_not_tell_plots_from_lines_the_user_must(tmp_path, headings):
    with pytest.raises(ValueError, match="Name the right one with `id`"):
        numbered_study(tmp_path, *headings, 20)


def test_a_numbered_family_is_not_taken_for_the_sample(tmp_path):
    assert numbered_study(tmp_path, "id", "tree", "family_id", 20)[0].size == 60


@pytest.mark.filterwarnings("ignore:The groups parameter")
@pytest.mark.slow
def test_doubtful_pairings_are_named(tmp_path, trial, scans, caplog):
    study = trial[0](covariates="year")
    with pytest.warns(UserWarning, match="on both sides"):
        cl.ComponentLassoCV(cv=ShuffleSplit(2, random_state=0), alphas=3).fit(study.X, study.y)
    cl.read_study(
        tmp_path / "turned.csv", outcomes=tmp_path / "plots.csv", target="y", replicates="keep"
    )
    assert "repeat in both files" in caplog.text
    scans[0][::-1].add_prefix("other").to_csv(tmp_path / "other.csv")
    with pytest.raises(ValueError, match="cannot be paired"):
        cl.read_features([tmp_path / "turned.csv", tmp_path / "other.csv"], replicates="keep")
    trial[2].assign(y=1, died=1).to_csv(tmp_path / "plots.csv", index=False)
    trial[0](family="cox", event="died")
    assert "at risk twice: 40" in caplog.text


@pytest.fixture
def scans(tmp_path):
    (X, y), random = blocks(20, 6), np.random.default_rng(0)
    rows = random.permutation(50) % 20
    table = pd.DataFrame(X[rows] + random.normal(size=(50, 6)), [f"s{k}" for k in rows])
    table = table.add_prefix("w").rename_axis("sample")
    table.iloc[3, 2] = np.nan
    table.assign(y=y[rows], kind=np.where(rows % 2, "a", "b")).to_csv(tmp_path / "scans.csv")
    table.T.to_csv(tmp_path / "turned.csv", index_label="marker")
    pd.Series(y, [f"s{k}" for k in range(20)], name="y").to_csv(
        tmp_path / "y.csv", index_label="id"
    )
    return table, y[rows]


@pytest.mark.parametrize("name", ["scans.csv", "turned.csv"])
def test_replicate_scans(tmp_path, scans, name):
    (table, y), path = scans, tmp_path / name
    roles = {"ignore": "kind"} if name == "scans.csv" else {"outcomes": tmp_path / "y.csv"}
    with pytest.raises(ValueError, match="replicates='mean'"):
        cl.read_study(path, target="y", **roles)
    kept = cl.read_study(path, target="y", replicates="keep", **roles)
    assert_allclose(np.c_[kept.X.to_numpy(), kept.y], table.assign(y=y))
    assert_array_equal(kept.groups, table.index)
    mean = cl.read_study(path, target="y", replicates="mean", **roles)
    assert_allclose(
        np.c_[mean.X.to_numpy(), mean.y], table.assign(y=y).groupby("sample", sort=False).mean()
    )
    assert mean.groups is None


def test_replicates_of_different_classes_are_not_averaged(tmp_path, scans):
    roles = {"target": "kind", "family": "binomial", "ignore": "y", "replicates": "mean"}
    path = tmp_path / "scans.csv"
    assert len(cl.read_study(path, **roles).y) == 20
    path.write_text(path.read_text().replace(",a\n", ",b\n", 1))
    with pytest.raises(ValueError, match="differ in kind"):
        cl.read_study(path, **roles)


def test_a_sample_genotyped_twice(tmp_path):
    path = write_bed(tmp_path / "g", np.array([[0, 2, np.nan], [1, 1, 1], [1, np.nan, np.nan]]))
    fam = path.with_suffix(".fam")
    fam.write_text(fam.read_text().replace("s2", "s0"))
    with pytest.raises(ValueError, match="replicates="):
        cl.read_features(path)
    features = cl.read_features(path, replicates="mean")
    assert features.ids == ["s0", "s1"]
    assert_array_equal(features.to_numpy(), [[0.5, 2, np.nan], [1, 1, 1]])


def test_survival_in_intervals_from_files(cli):
    (counts, _), random = genotypes(60, 10, missing=0), np.random.default_rng(0)
    middle, risk = random.uniform(1, 2, 60), np.exp(counts[:, 0])
    first = pd.DataFrame({"id": [f"s{k}" for k in range(60)], "t0": 0, "t1": middle, "died": 0})
    second = first.assign(
        t0=middle, t1=middle + random.exponential(9 / risk), died=1, dose=random.random(60)
    )
    records = pd.concat([first.assign(dose=0), second]).assign(site=list("ab") * 60)
    records.to_csv(cli.folder / "t.csv", index=False)
    write_bed(cli.folder / "g", counts)
    roles = "--target t1 --start t0 --event died --strata site --covariates dose --family cox"
    cli("fit", "g.bed", "--outcomes", "t.csv", *roles.split(), "-o", "m.json", "--report", "r.html")
    records = records.sort_index(kind="stable")
    expected = cl.ComponentLassoCoxCV(penalty_factor=np.r_[np.ones(10), 0]).fit(
        np.c_[counts[records.index], records["dose"]], records[["t0", "t1", "died"]],
        strata=records["site"], groups=records["id"],
    )  # fmt: skip
    assert expected.coef_[0] > 0
    assert_allclose(cl.load(cli.folder / "m.json").coef_, expected.coef_, atol=1e-6)


@pytest.mark.parametrize("other", ["évora", "Évora.", "E\u0301vora"])
def test_a_level_spelled_two_ways_is_named(tmp_path, trial, caplog, other):
    plots = trial[2].assign(site=["Évora", other, "West"] * 40)
    plots.to_csv(tmp_path / "plots.csv", index=False)
    assert trial[0](environment="site").y.shape[1] == 3
    assert "count as different" in caplog.text
