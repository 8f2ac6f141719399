"""Tests that a random study predicts alike in every format, or that a message names the cause."""

import logging
import re

import numpy as np
import pandas as pd
import pytest
from genotype_files import FORMATS, Site, write_study
from numpy.testing import assert_allclose

from component_lasso import ComponentLasso, read_features, read_study

N_TRAINING = 40
N_NEW = 4
N_SITES = 30


def random_sites(random, has_ids):
    """Draw SNPs and indels, some at one position, with rare alleles and missing calls."""
    sites = []
    position = 0
    for k in range(N_SITES):
        first, second = random.choice(list("ACGT"), 2, replace=False)
        is_indel = k % 6 == 5
        if is_indel and random.random() < 0.5:
            first = sites[-1].alleles[0]
        else:
            position += int(random.integers(1, 500))
        is_deletion = random.integers(2) == 1
        indel = (first + second, first) if is_deletion else (first, first + second)
        frequency = random.choice([0.03, 0.3, 0.6])
        counts = random.binomial(2, frequency, N_TRAINING + N_NEW).astype(float)
        counts[random.random(counts.size) < 0.05] = np.nan
        counts[:2] = 0, 1  # so that both alleles are seen in training
        alleles = indel if is_indel else (first, second)
        sites.append(Site(f"rs{k}" if has_ids else ".", "1", position, alleles, counts))
    return sites


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("trained_on", ["vcf", "bed"])
@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.slow
def test_a_study_predicts_alike_in_every_format(tmp_path, caplog, kind, trained_on, seed):
    random = np.random.default_rng(seed)
    form = FORMATS[kind]
    needs_ids = not (form.has_positions and form.declares_alleles)
    sites = random_sites(random, has_ids=needs_ids or seed % 2 == 1)
    training = [site._replace(counts=site.counts[:N_TRAINING]) for site in sites]
    X = read_features(write_study(trained_on, tmp_path / "training", training))
    model = ComponentLasso(l1_ratio=0, n_components=1).fit(X, random.normal(size=N_TRAINING))

    new = [site._replace(counts=site.counts[N_TRAINING:]) for site in sites]
    is_swapped = random.random(N_SITES) < 0.4
    written = [site.swapped() if swap else site for site, swap in zip(new, is_swapped, strict=True)]
    shuffled = [written[k] for k in random.permutation(N_SITES)]
    caplog.clear()
    predicted = model.predict(read_features(write_study(kind, tmp_path / "new", shuffled)))

    counts = np.column_stack([site.counts for site in new])
    is_indel = np.array([not site.is_snp for site in sites])
    is_doubtful = is_swapped | (not form.has_indels)
    if "take their training means" in caplog.text:  # only an indel may be given up, and it is named
        assert not form.has_indels or "cannot be told from a deletion" in caplog.text
        counts[:, is_indel & is_doubtful] = np.nan
    filled = np.where(np.isnan(counts), np.nanmean(X.to_numpy(), axis=0), counts)
    assert_allclose(predicted, filled @ model.coef_ + model.intercept_, atol=1e-5)


# The words for 0, 1, 2 and missing; the options that they need; and what is said without those.
CODINGS = [
    ("0,1,2,NA", {}, None),
    ("0,1,2,9", {}, None),
    ("0,1,2,-9", {}, None),
    ("AA,AB,BB,NC", {}, None),
    ("A,H,B,-", {}, None),
    ("B,H,D,U", {}, None),
    ("11,12,22,00", {}, None),
    ("CC,CT,TT,NN", {}, None),
    ("ss,het,tt,", {"calls": ["ss", "het", "tt"]}, "calls"),
    ("B,H,N,-", {"calls": ["B", "H", "N"]}, "calls"),
    ("0,1,2,3", {"data_missing": "3"}, r"data_missing=\['3'\]"),
]
# Each spelling of an ID can be matched to the first three, but for the last.
ID_SPELLINGS = ["L{:02}", "l-{:02}", "L_{:02}", "run1/L{:02}.bam", "L{:02}_leaf", "Entry{:03}"]
COUNTER_HEADINGS = [None, "", "X", "No", "Plot", "order"]  # of a column that numbers the rows


def write_untidy_study(random, counts, y, folder):
    """Write (samples, markers) counts as x.csv and their trait as y.csv, as someone might.

    Return the reading options that the files need, and patterns for what may be said without them.
    """
    words, options, cause = CODINGS[random.integers(len(CODINGS))]
    causes = [cause] if cause else []
    cells = np.array(words.split(","))[np.nan_to_num(counts, nan=3).astype(int)]
    data = pd.DataFrame(cells).add_prefix("m")
    traits = pd.DataFrame({"y": y})

    spellings = [random.choice(ID_SPELLINGS[:3]), random.choice(ID_SPELLINGS)]
    for table, spelling in zip((data, traits), random.permutation(spellings), strict=True):
        heading = random.choice(["id", "Line", "Genotype", "GID", "tag"])
        table.insert(0, heading, [spelling.format(k + 1) for k in range(len(y))])
    if ID_SPELLINGS[-1] in spellings:
        causes.append("no sample ID in common|match nothing")
    traits = traits.assign(site=random.choice(["a", "b"], len(y)))
    traits = traits.sample(frac=1, random_state=random)

    layout = random.choice(["wide", "wide", "turned", "long"])
    if layout == "long":
        data = data.melt(data.columns[0], var_name="marker", value_name="call")
    elif layout == "turned":
        data = data.set_index(data.columns[0]).T.rename_axis("name").reset_index()
    elif random.random() < 0.3:
        data = data.assign(year=2019 + random.integers(2, size=len(y)))
        options = options | {"ignore": "year"}
        causes.append("features include year")

    for name, table in ("x.csv", data), ("y.csv", traits):
        counter_heading = random.choice(COUNTER_HEADINGS)
        if counter_heading is not None:
            table.insert(0, counter_heading, np.arange(1, len(table) + 1))
        table.to_csv(folder / name, index=False, sep=random.choice([",", "\t"]))
    return options, causes


@pytest.mark.parametrize("seed", range(120))
@pytest.mark.slow
def test_an_untidy_study_predicts_as_the_clean_one_or_names_the_cause(tmp_path, caplog, seed):
    random = np.random.default_rng(seed)
    counts = random.binomial(2, 0.5, (N_TRAINING, N_SITES)).astype(float)
    counts[random.random(counts.shape) < 0.05] = np.nan
    y = np.nansum(counts[:, :5], axis=1) + random.normal(size=N_TRAINING)
    needed_options, causes = write_untidy_study(random, counts, y, tmp_path)
    model = ComponentLasso(l1_ratio=0, n_components=1, impute="mean")
    clean = model.fit(counts, y).predict(counts)

    def is_clean(**options):
        """Tell whether the files predict as the arrays do. Any refusal goes to the log."""
        try:
            study = read_study(
                tmp_path / "x.csv", outcomes=tmp_path / "y.csv", target="y", **options
            )
        except ValueError as error:
            logging.getLogger("component_lasso").error("%s", error)
            return False
        predicted = model.fit(study.X, study.y).predict(study.X)
        return predicted.shape == clean.shape and np.allclose(predicted, clean, atol=1e-5)

    if not is_clean():
        assert causes, caplog.text
        assert re.search("|".join(causes), caplog.text)
        assert is_clean(**needed_options) or any("sample ID" in cause for cause in causes)
