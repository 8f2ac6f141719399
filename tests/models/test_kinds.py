"""What the features are is decided once, kept in the model, and shown by check."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import component_lasso as cl
from component_lasso.features.kinds import kind_of
from component_lasso.storage.model_file import read_record

RANDOM = np.random.default_rng(0)
SMOOTH = 1 + RANDOM.normal(size=(40, 1)) + 0.01 * RANDOM.normal(size=(40, 80))
CALLS = RANDOM.integers(3, size=(40, 80))
COUNTS = RANDOM.poisson(RANDOM.gamma(1, 200, (40, 80)))
LEVELS = RANDOM.normal(25, 1, (40, 80))


def named(form, start=1000):
    """Give 80 names, from numbers that rise in steps of two."""
    return [form.format(start + 2 * k) for k in range(80)]


@pytest.mark.parametrize(
    ("values", "names", "kind"),
    [
        (SMOOTH, named("{}"), "spectra"),
        (SMOOTH, named("{:.5e}cm-1"), "spectra"),
        (SMOOTH, named("nir_{}"), "spectra"),
        (np.round(5000 + 300 * SMOOTH), named("{}"), "spectra"),  # a detector's counts
        (SMOOTH, None, "other"),
        (LEVELS, named("gene{}"), "other"),
        (CALLS, named("{}"), "markers"),
        (CALLS - 1, named("1_{}"), "markers"),
        (COUNTS, named("{}"), "counts"),  # genes by their numbers
        (COUNTS, None, "counts"),
    ],
)
def test_the_kind_follows_from_names_and_values_together(values, names, kind):
    found = kind_of(values, names)
    assert found.name == kind
    if kind == "spectra":
        assert_array_equal(found.axis, 1000 + 2 * np.arange(80))


GENE_IDS = np.sort(RANDOM.choice(90_000, 80, replace=False)).astype(str).tolist()
POSITIONS = np.sort(RANDOM.choice(10**8, 80, replace=False)).astype(str).tolist()
CENTIMORGANS = [f"{int(position) / 1e6:.6f}" for position in POSITIONS]
DOSAGES = 0.9 * CALLS + RANDOM.uniform(0, 0.2, (40, 80))
LINKED_DOSAGES = 0.9 * CALLS[:, :1] + RANDOM.uniform(0, 0.2, (40, 80))
ABSORBANCES_UP_TO_TWO = np.linspace(0.1, 1.9, 40)[:, None] + RANDOM.normal(0, 0.01, (40, 80))


@pytest.mark.parametrize(
    ("values", "names", "kind"),
    [
        pytest.param(LEVELS, GENE_IDS, "other", id="sorted gene IDs"),
        pytest.param(LEVELS, [f"X{gene}" for gene in GENE_IDS], "other", id="the same from R"),
        pytest.param(LEVELS, [str(k) for k in range(80)], "other", id="columns from 0"),
        pytest.param(LEVELS, [str(k) for k in range(1, 81)], "other", id="columns from 1"),
        pytest.param(DOSAGES, POSITIONS, "markers", id="positions"),
        pytest.param(DOSAGES, named("{}000"), "markers", id="even positions"),
        pytest.param(LINKED_DOSAGES, POSITIONS, "markers", id="linked markers"),
        pytest.param(LINKED_DOSAGES, CENTIMORGANS, "markers", id="a genetic map"),
        pytest.param(LEVELS, named("{}"), "spectra", id="a noisy spectrum"),
        pytest.param(LEVELS, [f"{1e7 / (4000 + 80 * k):.1f}" for k in range(80)], "spectra"),
        pytest.param(LEVELS, [f"{band} nm" for band in GENE_IDS], "spectra", id="a unit"),
        pytest.param(SMOOTH, GENE_IDS, "spectra", id="smooth on an uneven axis"),
        pytest.param(SMOOTH, [str(k) for k in range(80)], "spectra", id="numbered channels"),
        pytest.param(ABSORBANCES_UP_TO_TWO, named("{}"), "spectra", id="in the range of dosages"),
    ],
)
def test_rising_numbers_alone_do_not_make_a_spectrum(values, names, kind):
    assert kind_of(values, names).name == kind


def test_check_shows_the_kind_and_the_model_file_keeps_it(cli):
    table = pd.DataFrame(SMOOTH, columns=named("nir_{}")).rename(index="s{}".format)
    table.assign(y=SMOOTH[:, 0]).to_csv(cli.folder / "a.csv", index_label="id")
    assert (
        "spectra, with 80 points from 1000 to 1158" in cli("check", "a.csv", "--target", "y").stdout
    )
    cl.save(cl.ComponentLasso().fit(table, SMOOTH[:, 0]), cli.folder / "m.json")
    kind = read_record(cli.folder / "m.json").schema.kind
    assert kind.name == "spectra"
    assert_array_equal(kind.axis, 1000 + 2 * np.arange(80))


def warnings_on(tmp_path, caplog, names, values=LEVELS):
    table = pd.DataFrame(values, columns=names).rename(index="s{}".format)
    table.to_csv(tmp_path / "a.csv", index_label="id")
    cl.read_features(tmp_path / "a.csv")
    return caplog.text


GENES = [["TP{}", "C{}orf2", "KRT{}B"][k % 3].format(k) for k in range(80)]


@pytest.mark.parametrize("block", [named("Q9Y{}"), named("{}_s_at"), named("cg0{}"), GENES])
@pytest.mark.parametrize(("stray", "column"), [("tau [ng/L]", -1), ("age", 0), ("Tumour size", 2)])
def test_a_lab_value_is_noticed_beside_proteins_probes_and_genes(
    tmp_path, caplog, block, stray, column
):
    names = block.copy()
    names[column] = stray
    assert f"the features include {stray}, which" in warnings_on(tmp_path, caplog, names)


@pytest.mark.parametrize(
    "names",
    [
        [f"AFFX-Bio{k}_at" for k in range(8)] + named("{}_at")[8:],
        ["ACTB", *GENES[1:40], "EGFR", *GENES[41:]],
        ["x", "MW"] + ["Word" + "abcdefghij"[k // 10] + "abcdefghij"[k % 10] for k in range(78)],
    ],
)
def test_names_that_belong_to_the_block_are_not_doubted(tmp_path, caplog, names):
    assert not warnings_on(tmp_path, caplog, names)


@pytest.mark.parametrize("word", ["V", "band_"])
def test_numbered_columns_have_no_axis(word):
    names = [f"{word}{k}" for k in range(1, 241)]
    assert np.isnan(kind_of(np.tile(SMOOTH, 3), names).axis).all()
