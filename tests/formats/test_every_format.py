"""One random study, written in every format, gives one set of predictions or names the cause."""

import numpy as np
import pytest
from genotype_files import FORMATS, Site, write_study
from numpy.testing import assert_allclose

from component_lasso import ComponentLasso, read_features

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
