"""Copies of samples, and the faults of a study that are named."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import collected_doubts, response, same_partition

import component_lasso as cl
from component_lasso.features import nearest_rows
from component_lasso.features.kinds import kind_of
from component_lasso.studies.copies import holding_out_copies, measure_likeness
from component_lasso.studies.doubts import doubt_raw_counts


def samples_found(X, y=None):
    y = np.arange(len(X)) if y is None else y
    return measure_likeness(X, np.arange(X.shape[1]), y, {}).samples


def spectra(random, n, dimensions=3):
    peaks = np.exp(-(((np.arange(100) - random.uniform(0, 100, (dimensions, 1))) / 15) ** 2))
    return random.random((n, dimensions)) @ peaks + 1e-4 * random.normal(size=(n, 100))


def full_sibs(random, n_families, size):
    parents = random.binomial(1, random.uniform(0.1, 0.9, 400), (n_families, 2, 1, 400))
    from_first = (random.random((n_families, size, 40)) < 0.5).repeat(10, axis=2)
    return 2.0 * np.where(from_first, parents[:, 0], parents[:, 1]).reshape(-1, 400)


def read(folder, X, columns, ids=None, **roles):
    table = pd.DataFrame(X, pd.Index(ids or [f"s{k}" for k in range(len(X))], name="id"))
    table.add_prefix("f").assign(**columns).to_csv(folder / "study.csv")
    with collected_doubts() as doubts:
        study = cl.read_study(folder / "study.csv", target="y", **roles)
    return study, " ".join(str(each) for each in doubts)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["scans", "clones", "duplicates", "a few"])
def test_copies_are_found(kind, seed):
    random = np.random.default_rng(seed)
    rows = random.permutation(np.arange(60).repeat(random.integers(1, 5, 60)))
    if kind == "clones":  # among their sibs, with wrong and missing calls
        X = full_sibs(random, 6, 10)[rows]
        X = np.where(random.random(X.shape) < 0.005, 2 - X, X)
        X[random.random(X.shape) < 0.1] = np.nan
    elif kind == "duplicates":
        X = spectra(random, 60)[rows]
    else:
        rows = np.r_[:60, 3, 9] if kind == "a few" else rows
        X = random.normal(size=(60, 40))[rows] + 0.1 * random.normal(size=(rows.size, 40))
    found = samples_found(X)
    are_joined, are_copies = found[:, None] == found, rows[:, None] == rows
    assert np.mean(np.any(are_copies & ~are_joined, axis=1)) < 0.025
    assert found.max() + 1 >= 57  # of the 60 samples


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "kind", ["sibs", "pairs of sibs", "spectra", "few markers", "a line", "a small class"]
)
def test_relatives_and_dense_data_stay_apart(kind, seed):
    random = np.random.default_rng(seed)
    X = {
        "sibs": full_sibs(random, 4, 50),
        "pairs of sibs": full_sibs(random, 100, 2),
        "spectra": spectra(random, 200),
        "few markers": random.integers(3, size=(200, 5)),
        "a line": random.random((200, 1)),
        "a small class": random.normal(size=(200, 30)) + 20 * (np.arange(200) < 8)[:, None],
    }[kind]
    rounded = np.round(50 * X[:, 0] + random.normal(size=200))  # with ties, which mean nothing
    assert np.unique(samples_found(X, rounded)).size >= 198


def test_copies_are_found_among_too_many_rows_to_compare_all(monkeypatch):
    monkeypatch.setattr(nearest_rows, "_MAX_PAIRS", 30_000)
    rows = np.r_[:590, :10]
    assert same_partition(
        samples_found(np.random.default_rng(0).normal(size=(590, 20))[rows]), rows
    )


@pytest.mark.parametrize("evidence", ["sample_id", "an outcome and are alike", "their names"])
def test_noisy_scans_are_known_by_other_signs(tmp_path, caplog, evidence):
    random, rows = np.random.default_rng(0), np.arange(40).repeat(3)
    X = random.normal(size=(40, 30))[rows] + random.normal(size=(120, 30))
    columns, ids, family = {"y": (rows % 2)}, None, "binomial"
    if evidence == "sample_id":
        columns["sample_id"] = [f"cheese{row}" for row in rows]
    elif evidence == "their names":
        ids = [f"S{row}_{'abc'[k % 3]}" for k, row in enumerate(rows)]
    else:
        columns, family = {"y": random.normal(size=40)[rows]}, "gaussian"
    assert same_partition(read(tmp_path, X, columns, ids, family=family)[0].groups, rows)
    assert evidence in caplog.text


def missed(found, rows):
    """The share of the rows that have a copy in another set, and the number of samples lost."""
    are_joined, are_copies = found[:, None] == found, rows[:, None] == rows
    return np.mean(np.any(are_copies & ~are_joined, axis=1)), rows.max() - found.max()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("n_samples", "scans", "noise", "n_values"),
    [(12, 25, 0, 0), (12, 32, 0.1, 0), (12, 25, 0.4, 100), (12, 10, 0.4, 100), (40, 3, 0.5, 2)],
)
def test_many_or_noisy_scans_are_found(n_samples, scans, noise, n_values, seed):
    """With `n_values`, a sample's scans share one of so many outcomes."""
    random, rows = np.random.default_rng(seed), np.arange(n_samples).repeat(scans)
    X = random.normal(size=(n_samples, 50))[rows] + noise * random.normal(size=(rows.size, 50))
    y = random.permutation(np.arange(n_samples) % n_values)[rows] if n_values else None
    share, lost = missed(samples_found(X, y), rows)
    assert share <= 0.025
    assert lost <= 1


@pytest.mark.parametrize("seed", range(3))
def test_scans_are_found_whatever_their_baselines(seed):
    random, rows = np.random.default_rng(seed), np.arange(60).repeat(3)
    X = (5 + spectra(random, 60, dimensions=8))[rows] * random.normal(1, 0.05, (180, 1))
    X += random.normal(0, 0.5, (180, 1)) + random.normal(0, 0.003, (180, 1)) * np.arange(100)
    share, lost = missed(samples_found(X), rows)
    assert share <= 0.05
    assert lost <= 2


@pytest.mark.parametrize(
    "kind", ["a number", "any heading", "own readings", "a wrong label", "joined suffix"]
)
def test_a_sample_is_known_by_two_signs(tmp_path, kind):
    random, rows = np.random.default_rng(0), np.arange(40).repeat(3)
    noise = 0.6 if kind in ("any heading", "own readings") else 3
    X = random.normal(size=(40, 50))[rows] + noise * random.normal(size=(120, 50))
    columns, ids, roles = {"y": rows % 2}, None, {"family": "binomial"}
    if kind == "a number":
        columns["participant_id"] = rows + 100
    elif kind == "a wrong label":
        columns["y"][0], ids = 1, [f"S{row}_rep{k % 3}" for k, row in enumerate(rows)]
    elif kind == "joined suffix":
        ids = [f"S{row}rep{k % 3}" for k, row in enumerate(rows)]
    else:
        columns["mouse"], roles["ignore"] = [f"M{row}" for row in rows], "mouse"
    if kind == "own readings":
        columns["y"], roles["family"] = random.normal(size=120), "gaussian"
    assert same_partition(read(tmp_path, X, columns, ids, **roles)[0].groups, rows)


@pytest.mark.parametrize(("n_classes", "size", "distance"), [(3, 15, 1), (3, 15, 9), (12, 15, 1)])
def test_classes_that_stand_well_apart_are_no_copies(tmp_path, n_classes, size, distance):
    random, y = np.random.default_rng(0), np.arange(n_classes).repeat(size)
    X = distance * random.normal(size=(n_classes, 50))[y] + random.normal(size=(y.size, 50))
    study, doubts = read(tmp_path, X, {"y": y}, family="multinomial")
    assert (study.groups, doubts) == (None, "")


@pytest.mark.parametrize("outcome", ["a trait", "a class"])
def test_named_families_of_sibs_are_no_copies(tmp_path, outcome):
    random, ids = np.random.default_rng(0), [f"F{k // 8}_{k % 8}" for k in range(160)]
    X = full_sibs(random, 20, 8)
    y = X @ random.normal(size=400)
    columns = {"y": y if outcome == "a trait" else y > np.median(y)}
    columns["family_id"] = [name[:-2] for name in ids]
    family = "gaussian" if outcome == "a trait" else "binomial"
    assert read(tmp_path, X, columns, ids, ignore="family_id", family=family)[0].groups is None


def test_families_in_names_or_columns_are_no_copies(tmp_path):
    random, ids = np.random.default_rng(0), [f"F{k // 5}_{k % 5}" for k in range(100)]
    columns = {"y": random.normal(size=100), "sire_id": [name[:-2] for name in ids]}
    study, doubts = read(tmp_path, random.normal(size=(100, 30)), columns, ids, ignore="sire_id")
    assert (study.groups, doubts) == (None, "")


def test_copies_join_their_groups_unless_too_few_would_be_left(tmp_path):
    random = np.random.default_rng(0)
    X, columns = random.normal(size=(120, 30)), {"y": random.normal(size=120)}
    X[10] = X[0]
    groups = read(tmp_path, X, columns | {"g": np.arange(120) // 10}, groups="g")[0].groups
    assert same_partition(groups, np.maximum(np.arange(120) // 10, 1))
    X[::30] = X[0]
    study, doubts = read(tmp_path, X, columns | {"g": np.arange(120) // 30}, groups="g")
    assert np.unique(study.groups).size == 4
    assert "the accuracy may be too good" in doubts


@pytest.mark.parametrize("slip", [10, 0.1])
def test_a_slipped_decimal_point_is_named_and_kept(tmp_path, slip):
    random = np.random.default_rng(0)
    y = random.normal(10, 1, 100) * np.where(np.arange(100) == 37, slip, 1)
    study, doubts = read(tmp_path, random.normal(size=(100, 5)), {"y": y})
    assert f"s37 ({y[37]:.6g})." in doubts
    assert study.y == pytest.approx(y)


@pytest.mark.parametrize("family", ["poisson", "cox"])
def test_a_wild_count_or_time_is_named(tmp_path, family):
    random = np.random.default_rng(0)
    X, y = random.normal(size=(100, 5)), response(family, random.normal(size=100)).reshape(100, -1)
    columns, roles = {"y": y[:, 0].copy()}, {"family": family}
    if family == "cox":
        columns, roles = columns | {"event": y[:, 1]}, roles | {"event": "event"}
    assert read(tmp_path, X, columns, **roles)[1] == ""
    columns["y"][5] = 123456
    assert "s5 (123456)" in read(tmp_path, X, columns, **roles)[1]


def test_a_skewed_outcome_is_told_of_logarithms_and_not_of_outliers(tmp_path, caplog):
    random = np.random.default_rng(0)
    X = random.normal(size=(200, 5))
    assert read(tmp_path, X, {"y": random.normal(size=200)})[1] == ""
    assert "logarithm" not in caplog.text
    assert read(tmp_path, X, {"y": random.lognormal(0, 1.5, 200)})[1] == ""
    assert "logarithm" in caplog.text


def test_failed_scans_are_named(tmp_path):
    random = np.random.default_rng(0)
    X = spectra(random, 100)
    X[[4, 50]] = 3
    assert "2 (s4, s50)" in read(tmp_path, X, {"y": random.normal(size=100)})[1]


def test_an_unused_site_is_named_until_it_has_a_role(tmp_path):
    random, ids = np.random.default_rng(0), [f"s{k}" for k in range(50)]
    pd.DataFrame(random.normal(size=(50, 5)), ids).add_prefix("f").to_csv(tmp_path / "x.csv")
    plots = pd.DataFrame({"id": ids * 3, "year": np.repeat([2020, 2021, 2022], 50)})
    plots = plots.assign(
        y=plots["year"] + random.normal(0, 0.5, 150), block=random.integers(3, size=150)
    )
    plots.to_csv(tmp_path / "y.csv", index=False)

    def doubts(**roles):
        with collected_doubts() as found:
            cl.read_study(tmp_path / "x.csv", outcomes=tmp_path / "y.csv", target="y", **roles)
        return " ".join(str(each) for each in found)

    assert "add environment='year' or covariates='year'" in doubts()
    assert "block" not in doubts()
    assert doubts(covariates="year") == doubts(environment="year") == ""


@pytest.mark.parametrize(("family", "is_named"), [("binomial", True), ("poisson", False)])
def test_a_site_is_named_for_classes_but_not_for_what_the_offset_explains(
    tmp_path, family, is_named
):
    random, ids = np.random.default_rng(0), [f"s{k}" for k in range(50)]
    pd.DataFrame(random.normal(size=(50, 5)), ids).add_prefix("f").to_csv(tmp_path / "x.csv")
    level = np.repeat([0, 3], 50)
    y = level + random.normal(size=100) > 1.5 if is_named else random.poisson(np.exp(level + 1))
    plots = pd.DataFrame({"id": ids * 2, "site": np.repeat(["A", "B"], 50), "y": y})
    roles = {"target": "y", "family": family} | ({} if is_named else {"offset": "hours"})
    plots.assign(**{} if is_named else {"hours": level}).to_csv(tmp_path / "y.csv", index=False)
    with collected_doubts() as found:
        cl.read_study(tmp_path / "x.csv", outcomes=tmp_path / "y.csv", **roles)
    assert any("covariates='site'" in str(each) for each in found) == is_named


def test_a_slip_without_weight_is_no_doubt(tmp_path):
    random, is_slip = np.random.default_rng(0), np.arange(100) == 37
    columns = {"y": random.normal(10, 1, 100) * (1 + 9 * is_slip), "w": 1 - is_slip}
    assert read(tmp_path, random.normal(size=(100, 5)), columns, weights="w")[1] == ""


@pytest.mark.parametrize(
    ("steps", "count"), [(None, 1), ("auto", 1), ("log", 1), ("snv", 0), ("log_counts", 0)]
)
def test_only_a_step_that_removes_the_depth_silences_the_doubt(steps, count):
    random = np.random.default_rng(0)
    X = random.poisson(random.lognormal(3, 1, 50) * np.repeat([1, 1.5], 30)[:, None])
    with collected_doubts() as doubts:  # some counts are estimates, and not whole
        estimated = X + 0.5 * (random.random(X.shape) < 0.1)
        doubt_raw_counts(estimated, kind_of(estimated, None), np.arange(50), steps)
    assert len(doubts) == count


def test_read_counts_are_doubted_only_if_their_depths_differ():
    random = np.random.default_rng(0)
    rates, depths = random.lognormal(3, 1, 50), random.lognormal(0, 0.7, (60, 1))
    uneven, even = random.poisson(rates * depths), random.poisson(rates, (60, 50))
    calls = random.binomial(2, np.minimum(depths / 4, 1), (60, 50))
    for X, count in (uneven, 1), (even, 0), (np.log1p(uneven), 0), (calls, 0):
        with collected_doubts() as doubts:
            doubt_raw_counts(X, kind_of(X, None), np.arange(50))
        assert len(doubts) == count


def test_rows_that_differ_in_outcome_are_not_called_copies(caplog):
    random = np.random.default_rng(0)
    X, y = random.normal(size=(60, 40)), random.normal(size=60)
    X[[11, 12]] = X[10] + random.normal(0, 0.05, (2, 40))
    y[10:13] = -2, 0, 2
    groups = holding_out_copies(None, measure_likeness(X, np.arange(40), y, {}), None)
    assert len({*groups[10:13]}) == 1
    assert "though not in their outcomes" in caplog.text
    assert "copies of" not in caplog.text


def test_the_rows_that_are_named_as_copies_are_alike(caplog):
    random = np.random.default_rng(0)
    X = random.normal(size=(40, 30)).repeat(2, axis=0) + random.normal(0, 1.3, (80, 30))
    y = random.normal(size=40).repeat(2)
    y[[2, 3]] = y[0]  # a tie by chance
    likeness = measure_likeness(
        X[[0, 2, *range(4, 80)]], np.arange(30), y[[0, 2, *range(4, 80)]], {}
    )
    holding_out_copies(None, likeness, None)
    first, second = map(int, re.search(r"as with row (\d+), row (\d+)\)", caplog.text).groups())
    assert first >= 2
    assert first // 2 == second // 2
