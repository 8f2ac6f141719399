"""Planted effects are found, and what only looks like one is not."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import run_r, write_bed
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse, special, stats

import component_lasso as cl
from component_lasso.evaluation import signals as module
from component_lasso.signals import effort

FAMILIES = ["gaussian", "binomial", "multinomial", "poisson", "cox"]


@pytest.fixture(autouse=True)
def short_chains(monkeypatch):
    monkeypatch.setattr(module, "_RUNS_PER_CHAIN", 15)


def relatives(n=300, p=300, seed=0, n_families=10):
    """Markers of the offspring of a few crosses, in linkage along one chromosome."""
    random = np.random.default_rng(seed)
    parents = random.random((n_families, 4, p)) < random.uniform(0.2, 0.8, p)
    family = np.arange(n) % n_families
    X = np.zeros((n, p))
    for first in 0, 2:
        strand = (random.integers(2, size=(n, 1)) + np.cumsum(random.random((n, p)) < 0.1, 1)) % 2
        X += parents[family[:, None], first + strand, np.arange(p)]
    return X


def outcome(family, predictor, random):
    if family == "binomial":
        return (random.random(predictor.size) < special.expit(2 * predictor)).astype(int)
    if family == "multinomial":
        scores = 1.5 * np.outer(predictor, [-1, 0, 1])
        return np.argmax(scores + random.gumbel(size=scores.shape), axis=1)
    if family == "poisson":
        return random.poisson(np.exp(1 + predictor / 2 + random.normal(0, 0.3, predictor.size)))
    if family == "cox":
        time = random.exponential(np.exp(-predictor))
        return np.c_[np.minimum(time, 2), time < 2]
    return predictor + random.normal(size=predictor.size)


def count_sets(sets, effects):
    n_true = sum(np.isin(members, effects).any() for members in sets)
    return np.array([n_true, len(sets) - n_true])


def study(seed, large, background, n_effects=3, **shape):
    """Gives markers, a predictor with these variances, and the markers with large effects."""
    X = relatives(seed=seed, **shape)
    random = np.random.default_rng([seed, 1])
    Z = (X - X.mean(axis=0)) / np.maximum(X.std(axis=0), 0.1)
    effects = random.choice(np.flatnonzero(X.std(axis=0) > 0.3), n_effects, replace=False)
    predictor = np.sqrt(large) * stats.zscore(Z[:, effects] @ random.choice([-1, 1], n_effects))
    predictor += np.sqrt(background) * stats.zscore(X @ random.normal(size=X.shape[1]))
    return X, predictor, effects, random


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_sets_are_true_as_often_as_they_say(family):
    counts = np.zeros(2)
    for seed in range(8):
        X, predictor, effects, random = study(seed, large=1, background=0.3)
        found = cl.find_signals(X, outcome(family, predictor, random), family=family)
        counts += count_sets(found.members, effects)
    assert counts[0] >= 16  # of 24
    assert counts[1] <= 0.05 * counts.sum()


@pytest.mark.slow
def test_relatives_with_only_a_background_seldom_give_a_set():
    n_sets = 0
    for family, seed in product(FAMILIES, range(8)):
        X, predictor, _, random = study(seed, large=0, background=1)
        found = cl.find_signals(X, outcome(family, predictor, random), family=family)
        n_sets += len(found.members)
    assert n_sets <= stats.poisson.ppf(0.9, 40 * 0.05)  # the aim is 0.05 sets a study


@pytest.mark.slow
def test_it_finds_nearly_what_susie_does_without_its_false_sets(tmp_path):
    script = "unlist(lapply(susie(X, y)$sets$cs, function(set) c(set, 0)))"
    counts = np.zeros((2, 2, 2))
    for seed in range(3):
        for design, variances in enumerate([(1, 0), (0, 1.5)]):
            X, predictor, effects, random = study(seed, *variances, n_effects=4)
            y = outcome("gaussian", predictor, random)
            effects = effects[: 4 * variances[0]]
            listed = run_r(tmp_path, "susieR", script, X=X, y=y) - 1
            theirs = np.split(listed, np.flatnonzero(listed < 0) + 1)[:-1]
            counts[design, 0] += count_sets(cl.find_signals(X, y).members, effects)
            counts[design, 1] += count_sets(theirs, effects)
    assert counts[0, 0, 0] >= 0.9 * counts[0, 1, 0] > 10
    assert counts[1, 0, 1] == 0 < counts[1, 1, 1]


def simple(n=200, p=150, seed=0):
    """Two effects: of 2 on feature 3, and of -0.5 on feature 10, whose scale is larger."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(n, p))
    X[:, 3] /= 3
    X[:, 10] *= 2
    return X, 2 * X[:, 3] - 0.5 * X[:, 10] + random.normal(size=n)


def as_lists(signals):
    return sorted(sorted(members.tolist()) for members in signals.members)


def test_the_result_has_the_effects_in_the_features_units():
    X, y = simple()
    frame = pd.DataFrame(X).add_prefix("gene")
    found = cl.find_signals(frame, y)
    assert_array_equal(frame, X)
    assert [members.tolist() for members in found.members] == [[10], [3]]
    assert found.table["leading"].tolist() == ["gene10", "gene3"]
    design = np.c_[X[:, [10, 3]], np.ones(200)]
    coef, squares, *_ = np.linalg.lstsq(design, y)
    errors = np.sqrt(squares / 197 * np.linalg.inv(design.T @ design).diagonal())[:2]
    assert_allclose(found.table["effect"], coef[:2], rtol=0.03)
    assert_allclose(found.table["upper"] - found.table["lower"], 3.92 * errors, rtol=0.1)
    assert found.probabilities[[3, 10]].min() > 0.99
    assert np.all(found.table["probability"] >= found.probabilities[[10, 3]])
    assert np.median(found.probabilities) < 0.02


def test_copies_of_a_feature_share_one_signal_equally():
    X, y = simple()
    X[:, 50], X[:, 60] = X[:, 3], 5 - X[:, 3]
    found = cl.find_signals(X, y)
    assert as_lists(found) == [[3, 50, 60], [10]]
    assert_allclose(found.probabilities[[50, 60]], found.probabilities[3], atol=0.01)
    assert 1 / 3 <= found.probabilities[3] + 0.01 < 0.45


def test_correlated_signals_stay_apart_and_share_a_cluster():
    X, _ = simple(600)
    X[:, 1] = 0.75 * X[:, 0] + 0.66 * X[:, 1]
    y = X[:, 0] + X[:, 1] + 0.4 * X[:, 20] + np.random.default_rng(1).normal(size=600)
    found = cl.find_signals(X, y)
    assert as_lists(found) == [[0], [1], [20]]
    assert found.table["cluster"].tolist() == [1, 1, 2]


# Under the last seed, a round's mean number of effects lies halfway between two whole numbers.
@pytest.mark.parametrize(("family", "seed"), [*((each, 0) for each in FAMILIES), ("poisson", 8)])
def test_a_weight_of_k_equals_k_copies(family, seed):
    X, y = simple(120, 110)
    y = outcome(family, y, np.random.default_rng(seed))
    weights = np.arange(120) % 3
    weighted = cl.find_signals(X, y, family=family, sample_weight=weights)
    repeated = cl.find_signals(X.repeat(weights, 0), y.repeat(weights, 0), family=family)
    assert weighted.probabilities.max() > 0.5
    assert_allclose(weighted.probabilities, repeated.probabilities, atol=1e-6)


def test_units_order_storage_and_threads_change_nothing():
    X, y = simple(100, 700)
    expected = cl.find_signals(X, y).probabilities
    order = np.random.default_rng(0).permutation(100)
    for other in (
        cl.find_signals(1e3 + X * np.geomspace(1e-2, 1e3, 700), 1e6 * y - 4),
        cl.find_signals(X[order], y[order]),
        cl.find_signals(sparse.csr_array(X), y, n_jobs=2),
    ):
        assert_allclose(other.probabilities, expected, atol=1e-6)


def test_a_bed_file_with_gaps_equals_its_array(tmp_path):
    X, predictor, effects, random = study(0, large=1, background=0)
    X[random.random(X.shape) < 0.02] = np.nan
    y = outcome("gaussian", predictor, random)
    from_file = cl.find_signals(cl.read_features(write_bed(tmp_path / "a", X)), y)
    assert_allclose(from_file.probabilities, cl.find_signals(X, y).probabilities, atol=0.02)
    assert count_sets(from_file.members, effects).tolist() == [3, 0]
    assert from_file.table["place"].str.startswith("Chromosome").all()
    with pytest.raises(ValueError, match="NaN"):
        cl.find_signals(X, y, impute=None)


@pytest.mark.parametrize("family", FAMILIES)
def test_what_a_covariate_explains_is_no_signal(family):
    X, _ = simple(400)
    random = np.random.default_rng(1)
    X[:, 5] = X[:, 0] + 0.5 * X[:, 5]
    y = outcome(family, X[:, 0] + 0.8 * X[:, 7], random)
    assert as_lists(cl.find_signals(X[:, 1:], y, family=family)) == [[4], [6]]
    found = cl.find_signals(X, y, family=family, penalty_factor=np.arange(150) > 0)
    assert as_lists(found) == [[7]]
    assert found.probabilities[0] == 0


def test_an_offset_and_strata_explain_their_share():
    X, _ = simple(400)
    random = np.random.default_rng(1)
    site = np.arange(400) % 2
    X[:, 0] += 4 * site
    counts = random.poisson(np.exp(1 + 1.5 * site + 0.4 * X[:, 7]))
    times = outcome("cox", 2 * site + 0.6 * X[:, 7], random)
    for y, family, more in (
        (counts, "poisson", {"offset": 1.5 * site}),
        (times, "cox", {"strata": site}),
    ):
        assert as_lists(cl.find_signals(X, y, family=family)) == [[0], [7]]
        found = cl.find_signals(X, y, family=family, **more)
        assert as_lists(found) == [[7]]
        assert (
            found.table["lower"][1]
            < (0.4 if family == "poisson" else 0.6)
            < found.table["upper"][1]
        )


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("varies", ["scans", "records"])
def test_replicates_are_not_more_samples(family, varies):
    random = np.random.default_rng(0)
    n_false = 0
    for _ in range(3):
        X = random.normal(size=(80, 100))
        predictor = random.normal(size=80)
        groups = np.repeat(np.arange(80), 6)
        if varies == "scans":
            X = X[groups] + random.normal(0, 0.3, (480, 100))
            y = outcome(family, predictor, random)[groups]
        else:
            X = X[groups]
            y = outcome(family, 2 * predictor[groups], random)
        found = cl.find_signals(X, y, family=family, groups=groups)
        n_false += len(found.members)
        assert found.probabilities.sum() < 6
    assert n_false == 0


def test_a_feature_that_marks_a_batch_is_no_signal_once_batches_are_named():
    X, y = simple(300)
    batches = np.arange(300) % 5
    X[:, 0] += 8 * (batches == 1)
    y += np.array([0, 4, 1, -1, 0.5])[batches]
    assert [0] in as_lists(cl.find_signals(X, y))
    assert as_lists(cl.find_signals(X, y, groups=batches)) == [[3], [10]]


def test_one_wild_outcome_on_a_rare_feature_is_no_signal():
    X, y = simple()
    X[:, 0] = np.arange(200) == 17
    y[17] += 30
    assert as_lists(cl.find_signals(X, y)) == [[3], [10]]


def test_classes_that_are_well_predicted_keep_their_signals():
    X, _ = simple()
    found = cl.find_signals(X, 2 * X[:, 3] - 0.5 * X[:, 10] > 0, family="binomial")
    assert as_lists(found) == [[3], [10]]


def test_a_few_features_do_not_pass_for_a_background():
    X, y = simple(p=12)
    assert len(cl.find_signals(X[:, :5], X[:, :5].sum(axis=1) + y).members) == 5


@pytest.mark.slow
def test_many_effects_are_not_cut_off():
    random = np.random.default_rng(0)
    X = random.normal(size=(700, 900))
    found = cl.find_signals(X, X[:, :45].sum(axis=1) + 2 * random.normal(size=700))
    assert as_lists(found) == [[k] for k in range(45)]


@pytest.mark.slow
def test_past_the_largest_decomposition_relatives_still_give_no_signal(monkeypatch, caplog):
    monkeypatch.setattr(effort, "MOST_RANK", 150)
    caplog.set_level("INFO")
    counts = np.zeros(2)
    for seed in range(5):
        X, predictor, effects, random = study(seed, large=0.5, background=1, n=900, p=1200)
        found = cl.find_signals(X, outcome("gaussian", predictor, random))
        counts += count_sets(found.members, effects)
    assert counts[0] >= 10
    assert counts[1] <= 1
    assert "at most 150 features" in caplog.text


@pytest.mark.parametrize(
    "change",
    [
        lambda X, y: (X, np.ones(200)),
        lambda X, y: (np.ones_like(X), y),
        lambda X, y: (X[:3], y[:3]),
        lambda X, y: (X[:, :1], y),
    ],
)
def test_data_without_information_give_an_empty_result(change):
    X, y = change(*simple())
    found = cl.find_signals(X, y)
    assert found.members == []
    assert found.table.shape == (0, 8)
    assert found.probabilities.shape == X.shape[1:]


def test_an_outcome_without_noise_gives_its_features():
    X, _ = simple()
    assert as_lists(cl.find_signals(X, X[:, 4] - 2 * X[:, 9])) == [[4], [9]]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"level": 95}, "level must be"),
        ({"preprocess": "auto"}, "by name"),
        ({"family": "x"}, "one of"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        cl.find_signals(*simple(), **settings)


@pytest.mark.parametrize(
    ("family", "n_carriers", "effect"),
    [
        ("poisson", 20, 3),
        ("poisson", 40, 4),
        ("poisson", 100, -4),
        ("cox", 200, 3),
        ("binomial", 200, 4),
    ],
)
def test_a_strong_effect_is_found_at_its_size(family, n_carriers, effect):
    X, _ = simple(400, 100)
    X[:, 0] = np.arange(400) < n_carriers
    random = np.random.default_rng(2)
    predictor = effect * X[:, 0]
    y = {
        "poisson": random.poisson(3 * np.exp(predictor)),
        "cox": np.c_[random.exponential(np.exp(-predictor)), np.ones(400)],
        "binomial": random.random(400) < special.expit(predictor - 2),
    }[family]
    found = cl.find_signals(X, y, family=family, level=0.99)
    assert as_lists(found) == [[0]]
    assert found.table["lower"][1] < effect < found.table["upper"][1]
    assert found.table["upper"][1] - found.table["lower"][1] < abs(effect)


@pytest.mark.slow
def test_a_noisier_population_and_sparse_counts_give_no_signal():
    n_false = 0
    for seed in range(8):
        random = np.random.default_rng(seed)
        is_apart = np.arange(400)[:, None] < 40
        X = random.binomial(2, np.where(is_apart, *random.beta(0.3, 0.3, (2, 150))))
        y = random.normal(size=400) * np.where(is_apart[:, 0], 3, 1)
        n_false += len(cl.find_signals(X, y).members)
        X = random.normal(size=(200, 100))
        counts = random.poisson(0.05, 200)
        n_false += len(cl.find_signals(X, counts, family="poisson").members)
    assert n_false <= 1


def test_more_blocks_than_lines_leave_the_lines_to_learn_from():
    X, _ = simple(80, 100)
    random = np.random.default_rng(0)
    lines = np.tile(np.arange(80), 6)
    blocks = np.concatenate([20 * k + random.permutation(80) // 4 for k in range(6)])
    y = X[lines, 0] + random.normal(0, 0.5, 80)[lines] + random.normal(size=120)[blocks]
    y += random.normal(size=480)
    found = cl.find_signals(
        np.c_[X[lines], np.eye(120)[blocks, 1:]],
        y,
        groups=lines,
        penalty_factor=np.arange(219) < 100,
    )
    assert as_lists(found) == [[0]]
    within_blocks = np.linalg.lstsq(np.c_[X[lines, 0], np.eye(120)[blocks]], y)[0][0]
    standard_error = (found.table["upper"][1] - found.table["lower"][1]) / 3.92
    assert abs(found.table["effect"][1] - within_blocks) < standard_error < 0.12


def test_a_patients_two_tissues_are_compared_and_not_averaged(tmp_path):
    X, _ = simple(120, 50)
    is_tumour = np.arange(120) % 2
    X[:, 0] += 2 * is_tumour
    table = pd.DataFrame(X, index=[f"P{k // 2}" for k in range(120)]).add_prefix("gene")
    table.to_csv(tmp_path / "a.csv", index_label="id")
    features = cl.read_features(tmp_path / "a.csv", replicates="keep")
    assert as_lists(cl.find_signals(features, is_tumour, family="binomial")) == [[0]]


def test_lines_with_one_marker_and_one_score_are_not_copies():
    random = np.random.default_rng(0)
    marker = random.binomial(2, 0.4, (500, 1))
    score = np.clip(np.round(2.5 + 0.5 * marker[:, 0] + random.normal(size=500)), 1, 5)
    assert as_lists(cl.find_signals(marker, score)) == [[0]]


def test_two_pairs_of_features_that_fit_alike_share_the_probability():
    random = np.random.default_rng(0)
    X = random.normal(size=(600, 900))
    cause, one, other = random.normal(size=(3, 600))
    X[:, :4] = cause[:, None] + 0.9 * np.c_[one, -one, other, -other]
    y = cause + random.normal(size=600)
    for seed in range(2):
        found = cl.find_signals(X, y, random_state=seed)
        assert_allclose(found.probabilities[:4], 0.5, atol=0.15)
        assert sorted(np.concatenate(found.members)) == [0, 1, 2, 3]
        assert all(sorted(members // 2) == [0, 1] for members in found.members)


def test_a_locus_is_one_signal_though_no_closely_correlated_set_is_probable():
    random = np.random.default_rng(0)
    X = random.normal(size=(600, 900))
    cause, one, other = random.normal(size=(3, 600))
    X[:, :4] = cause[:, None] + np.c_[0.6 * one, -2 * one, 1.7 * other, -1.7 * other]
    assert np.corrcoef(X[:, :2].T, X[:, 2:4].T)[:2, 2:].max() < 0.5
    found = cl.find_signals(X, cause + random.normal(size=600))
    assert found.probabilities.max() < 0.95
    assert found.members[0][0] == 0  # which alone says most
    assert all(sorted(members // 2) == [0, 1] for members in found.members)


def test_a_feature_that_goes_with_the_exposure_of_very_uneven_counts_is_no_signal():
    random = np.random.default_rng(0)
    X = random.normal(size=(3000, 60))
    offset = random.normal(0, 2, 3000)
    X[:, 0] = offset + 0.3 * X[:, 0]
    counts = random.poisson(np.exp(offset + 0.3 * X[:, 5]) * random.gamma(0.5, 2, 3000))
    found = cl.find_signals(X, counts, family="poisson", offset=offset)
    assert as_lists(found) == [[5]]
    assert found.table["lower"][1] < 0.3 < found.table["upper"][1]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_many_effects_of_one_size_are_not_left_to_the_background(seed):
    random = np.random.default_rng(0)
    X = random.normal(size=(300, 150))
    y = X[:, :25] @ random.choice([-1, 1], 25) + 0.5 * random.normal(size=300)
    assert sorted(np.concatenate(cl.find_signals(X, y, random_state=seed).members)) == [*range(25)]


@pytest.mark.parametrize(("scan_noise", "assay_noise"), [(0.05, 0), (0.5, 0), (0.05, 0.01)])
def test_scans_whose_outcomes_nearly_agree_are_one_sample(scan_noise, assay_noise):
    random = np.random.default_rng(2)
    groups = np.arange(50).repeat(5)
    samples = random.normal(size=(50, 60))
    X = samples[groups] + scan_noise * random.normal(size=(250, 60))
    noise = random.normal(size=50)[groups] + assay_noise * random.normal(size=250)
    noise[0] += 0.01
    assert cl.find_signals(X, noise, groups=groups).members == []
    found = cl.find_signals(X, noise + 2 * samples[groups, 4], groups=groups)
    assert [*map(list, found.members)] == [[4]]


def test_sites_of_very_different_levels_still_show_an_effect_within_them():
    random = np.random.default_rng(0)
    sites = np.arange(200) % 8
    X = random.normal(size=(200, 40)) + random.normal(size=(8, 40))[sites]
    y = X[:, 4] + random.normal(size=200) + 50 * random.normal(size=8)[sites]
    assert [*map(list, cl.find_signals(X, y, groups=sites).members)] == [[4]]


@pytest.mark.parametrize("seed", [100, 102, 109, 111])
def test_strong_effects_on_counts_have_their_true_size(seed):
    random = np.random.default_rng(seed)
    X = random.normal(size=(200, 100))
    y = random.poisson(np.exp(2 + 1.5 * X[:, 7] - 1.5 * X[:, 20]))
    table = cl.find_signals(X, y, family="poisson").table.sort_values("effect")
    assert_allclose(table["effect"], [-1.5, 1.5], atol=0.05)
    assert (table["upper"] - table["lower"]).max() < 0.4


def test_one_large_value_does_not_hide_what_the_others_show():
    random = np.random.default_rng(0)
    X = np.exp(random.normal(size=(200, 50)))
    X[0, 7] = 300
    assert [*map(list, cl.find_signals(X, X[:, 7] + random.normal(size=200)).members)] == [[7]]


def test_a_small_penalty_factor_does_not_cost_a_feature_its_signal():
    random = np.random.default_rng(0)
    X = random.normal(size=(200, 100))
    factors = np.where(np.arange(100) == 7, 0.001, 1)
    found = cl.find_signals(X, X[:, 7] + random.normal(size=200), penalty_factor=factors)
    assert [*map(list, found.members)] == [[7]]


def test_a_huge_effect_on_a_few_samples_has_its_true_size():
    random = np.random.default_rng(0)
    X = random.binomial(2, 0.3, (200, 50)).astype(float)
    X[:, 7] = np.arange(200) < 3
    table = cl.find_signals(X, 100 * X[:, 7] + random.normal(size=200)).table
    assert table["lower"].item() < 100 < table["upper"].item()


@pytest.mark.parametrize(("n_controls", "is_case_second"), [(1, True), (3, True), (3, False)])
def test_matched_sets_give_the_effect_of_conditional_logistic_regression(
    n_controls, is_case_second
):
    random = np.random.default_rng(0)
    size = n_controls + 1
    groups = np.arange(100).repeat(size)
    is_case = np.arange(groups.size) % size == 0
    X = random.normal(size=(groups.size, 40)) + 3 * random.normal(size=(100, 40))[groups]
    X[:, 5] += is_case
    by_set = X[:, 5].reshape(100, size)
    fit = optimize.minimize_scalar(lambda b: -special.log_softmax(b * by_set, axis=1)[:, 0].sum())
    table = cl.find_signals(X, is_case == is_case_second, family="binomial", groups=groups).table
    assert table["leading"].tolist() == ["x5"]
    assert table["effect"].item() == pytest.approx(fit.x if is_case_second else -fit.x, rel=0.1)
    assert table["lower"].item() < table["effect"].item() < table["upper"].item()


@pytest.mark.slow
def test_matched_pairs_of_noise_give_no_signal():
    groups = np.arange(200) // 2
    n_signals = 0
    for seed in range(12):
        X = np.random.default_rng(seed).normal(size=(200, 100))
        n_signals += len(
            cl.find_signals(X, np.arange(200) % 2, family="binomial", groups=groups).members
        )
    assert n_signals <= 1
