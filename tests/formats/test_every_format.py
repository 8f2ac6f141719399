"""One random study, written in every format, gives one set of predictions or names the cause."""

import logging
import re

import numpy as np
import pandas as pd
import pytest
from genotype_files import FORMATS, Site, write_study
from numpy.testing import assert_allclose

from component_lasso import ComponentLasso, read_features, read_study

N_TRAINING, N_NEW, N_SITES = 40, 4, 30


def random_sites(random, has_ids):
    """SNPs, insertions and deletions, some at one position; with rare alleles, and gaps."""
    sites, position = [], 0
    for k in range(N_SITES):
        first, second = random.choice(list("ACGT"), 2, replace=False)
        is_indel = k % 6 == 5
        if is_indel and random.random() < 0.5:
            first = sites[-1].alleles[0]
        else:
            position += int(random.integers(1, 500))
        indel = [(first, first + second), (first + second, first)][random.integers(2)]
        counts = random.binomial(2, random.choice([0.03, 0.3, 0.6]), N_TRAINING + N_NEW) * 1.0
        counts[random.random(counts.size) < 0.05] = np.nan
        counts[:2] = 0, 1
        alleles = indel if is_indel else (first, second)
        sites.append(Site(f"rs{k}" if has_ids else ".", "1", position, alleles, counts))
    return sites


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("trained_on", ["vcf", "bed"])
@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.slow
def test_a_study_predicts_alike_in_every_format(tmp_path, caplog, kind, trained_on, seed):
    random, form = np.random.default_rng(seed), FORMATS[kind]
    sites = random_sites(
        random, has_ids=seed % 2 or not (form.has_positions and form.declares_alleles)
    )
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
    is_indel = np.array([len("".join(site.alleles)) > 2 for site in sites])
    is_doubtful = is_swapped | (not form.has_indels)
    if "take their training means" in caplog.text:  # only an indel may be given up, and it is named
        assert not form.has_indels or "cannot be told from a deletion" in caplog.text
        counts[:, is_indel & is_doubtful] = np.nan
    filled = np.where(np.isnan(counts), np.nanmean(X.to_numpy(), axis=0), counts)
    assert_allclose(predicted, filled @ model.coef_ + model.intercept_, atol=1e-5)


# For 0, 1, 2 and missing, with any flag that it needs and the cause that is named without it.
CODINGS = [
    *((words, {}, None) for words in ("0,1,2,NA", "0,1,2,9", "0,1,2,-9", "AA,AB,BB,NC")),
    *((words, {}, None) for words in ("A,H,B,-", "B,H,D,U", "11,12,22,00", "CC,CT,TT,NN")),
    ("ss,het,tt,", {"calls": ["ss", "het", "tt"]}, "calls"),
    ("B,H,N,-", {"calls": ["B", "H", "N"]}, "calls"),
    ("0,1,2,3", {"data_missing": "3"}, "missing.3"),
]
SPELLINGS = ["L{:02}", "l-{:02}", "L_{:02}", "run1/L{:02}.bam", "L{:02}_leaf", "Entry{:03}"]
COUNTERS = [None, "", "X", "No", "Plot", "order"]


def dressed(random, counts, y, folder):
    """Write it as someone might keep it. Returns the flags that it needs, and what may be said."""
    words, flags, cause = CODINGS[random.integers(len(CODINGS))]
    causes = [cause] if cause else []
    cells = np.array(words.split(","))[np.nan_to_num(counts, nan=3).astype(int)]
    data, traits = pd.DataFrame(cells).add_prefix("m"), pd.DataFrame({"y": y})
    forms = random.choice(SPELLINGS[:3]), random.choice(SPELLINGS)
    for table, form in zip((data, traits), random.permutation(forms), strict=True):
        heading = random.choice(["id", "Line", "Genotype", "GID", "tag"])
        table.insert(0, heading, [form.format(k + 1) for k in range(len(y))])
    if "Entry{:03}" in forms:
        causes.append("no sample ID in common|match nothing")
    traits = traits.assign(site=random.choice(["a", "b"], len(y))).sample(
        frac=1, random_state=random
    )
    layout = random.choice(["wide", "wide", "turned", "long"])
    if layout == "long":
        data = data.melt(data.columns[0], var_name="marker", value_name="call")
    elif layout == "turned":
        data = data.set_index(data.columns[0]).T.rename_axis("name").reset_index()
    elif random.random() < 0.3:
        data, flags = (
            data.assign(year=2019 + random.integers(2, size=len(y))),
            flags | {"ignore": "year"},
        )
        causes.append("features include year")
    for name, table in ("x.csv", data), ("y.csv", traits):
        if (counter := random.choice(COUNTERS)) is not None:
            table.insert(0, counter, np.arange(1, len(table) + 1))
        table.to_csv(folder / name, index=False, sep=random.choice([",", "\t"]))
    return flags, causes


@pytest.mark.parametrize("seed", range(120))
@pytest.mark.slow
def test_a_dressed_study_predicts_as_the_clean_one_or_names_the_cause(tmp_path, caplog, seed):
    random = np.random.default_rng(seed)
    counts = random.binomial(2, 0.5, (N_TRAINING, N_SITES)) * 1.0
    counts[random.random(counts.shape) < 0.05] = np.nan
    y = np.nansum(counts[:, :5], axis=1) + random.normal(size=N_TRAINING)
    flags, causes = dressed(random, counts, y, tmp_path)
    model = ComponentLasso(l1_ratio=0, n_components=1, impute="mean")
    clean = model.fit(counts, y).predict(counts)

    def is_clean(**options):
        """Otherwise what was said is in the log."""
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
        assert is_clean(**flags) or any("sample ID" in cause for cause in causes)
