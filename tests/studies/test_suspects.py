"""A readable table may mislead by reversed alleles, zeros, dates or empty columns."""

import numpy as np
import pandas as pd
import pytest
from helpers import genotypes
from numpy.testing import assert_allclose

import component_lasso as cl

IDS = [f"L{k}" for k in range(60)]


def read(folder, table, label="id", **options):
    """Save a data frame, with `label` above its index, and read it as features."""
    table.to_csv(folder / "a.csv", index_label=label)
    return cl.read_features(folder / "a.csv", **options)


def marker_rows(values, alleles, columns):
    """Give (samples, markers) values a row for each marker, after columns of its alleles.

    `alleles` are as in "A/G". `columns` maps each heading to the format of its cells.
    """
    markers = [f"snp{k}" for k in range(values.shape[1])]
    listed = {
        heading: [form.format(*pair.split("/")) for pair in alleles]
        for heading, form in columns.items()
    }
    return pd.DataFrame(listed, markers).join(pd.DataFrame(values.T, markers, IDS))


# In each, {1} is the counted allele.
ALLELE_COLUMNS = [
    *({"alleles": form} for form in ["{}/{}", "{}-{}", "{} / {}", "{}, {}", "({}/{})"]),
    *({"alleles": form} for form in ["12:{}>{}", "c.12{}>{}", "['{}', '{}']", "{}{}"]),
    *({heading: "{}/{}"} for heading in ["A1/A2", "Alleles (REF/ALT)", "Polymorphism", "Basen"]),
    {"SNP": "[{}/{}]"},
    {"Minor/Major": "{1}/{0}"},
    {"Allele_A": "{0}", "Allele_B": "{1}"},
    {"REF": "{0}", "ALT": "{1}"},
    {"ALT1": "{1}", "REF": "{0}"},
    {"ref_base": "{0}", "alt_base": "{1}"},
    {"COUNTED": "{1}", "ALT": "{0}"},
    {"effect_allele": "{1}", "other_allele": "{0}"},
    {"EA": "{1}", "NEA": "{0}"},
    {"A0": "{0}", "A1": "{1}"},
    {"ALLELE1": "{1}", "ALLELE0": "{0}"},
    {"alleles": "{1}/{0}", "counted_allele": "{1}"},
    {"wild": "{0}", "mutant": "{1}"},
]


@pytest.mark.parametrize("columns", ALLELE_COLUMNS, ids=str)
@pytest.mark.parametrize("is_long", [False, True])
def test_listed_alleles_are_read_under_any_heading_and_spelling(tmp_path, columns, is_long):
    counts, _ = genotypes(60, 12, missing=0)
    alleles = ["A/G", "G/A", "T/C"] * 4
    table = marker_rows(counts, alleles, columns)
    if is_long:
        table = table.melt([*columns], var_name="sample", value_name="dosage", ignore_index=False)
        table = table[["sample", "dosage", *columns]]
    features = read(
        tmp_path, table, "marker" if is_long else "Name", samples_in_columns=not is_long
    )
    assert features.ids == IDS
    assert_allclose(features.to_numpy(), counts)
    assert features.plan.listed_alleles == {f"snp{k}": pair for k, pair in enumerate(alleles)}


@pytest.mark.parametrize(
    ("cells", "pairs", "warning"),
    [
        (["1/2", "2/1", "0/1"], ["1/2", "2/1"], ""),
        (["-/TTA", "A/-", "N/A", "A", "A/A", "0/G"], ["-/TTA", "A/-"], ""),
        (["A/G", "A/G/T", "A or G"], ["A/G"], "under 'alleles': 2 (A or G, A/G/T)"),
        (["A", "G", "T"], [], "under 'alleles': 3 (A, G, T)"),
    ],
)
def test_cells_that_are_no_pair_of_alleles(tmp_path, caplog, cells, pairs, warning):
    counts, _ = genotypes(60, 12, missing=0)
    table = marker_rows(counts, [], {})[: len(cells)]
    table.insert(0, "alleles", cells)
    assert [*read(tmp_path, table, "marker").plan.listed_alleles.values()] == pairs
    assert warning in caplog.text
    assert bool(caplog.text) == bool(warning)


@pytest.mark.parametrize("form", ["HLA-{}", "ACGT[{}/{}]TT", "{0}{0}", "{}"])
def test_other_text_beside_the_markers_lists_no_alleles(tmp_path, form):
    table = marker_rows(genotypes(60, 12)[0], ["A/G"] * 12, {"remark": form})
    assert not read(tmp_path, table, "marker").plan.listed_alleles


@pytest.mark.parametrize("lowest", [-1, 0])
@pytest.mark.parametrize(
    "headings",
    [
        {"alleles": "{}/{}"},
        {"SNP": "[{}/{}]"},
        {"Allele_A": "{0}", "Allele_B": "{1}"},
        {"REF": "{0}", "ALT": "{1}"},
        {"COUNTED": "{1}", "ALT": "{0}"},
    ],
)
def test_a_file_that_lists_the_alleles_in_reverse_counts_the_other(tmp_path, lowest, headings):
    counts, y = genotypes(60, 12)
    old = read(tmp_path, marker_rows(counts + lowest, ["A/G"] * 12, headings), "marker")
    model = cl.ComponentLasso(alpha=0.05).fit(old, y)
    assert model.coef_[:3].all()
    counts[:, :2] = 2 - counts[:, :2]
    alleles = ["G/A", "C/T", "T/C"] + ["A/G"] * 9  # the second and third on the other strand
    new = read(tmp_path, marker_rows(counts + lowest, alleles, headings), "marker")
    assert_allclose(model.predict(new), model.predict(old))
    alleles[0] = "A/C"
    with pytest.raises(ValueError, match=r"other alleles \(snp0\)"):
        model.predict(read(tmp_path, marker_rows(counts + lowest, alleles, headings), "marker"))


def measurements(mean=25, names=None):
    """Give a table like one of log intensities, with 30 features."""
    values = np.random.default_rng(0).normal(mean, 1.5, (60, 30)).round(2)
    return pd.DataFrame(values, IDS, names or [f"P{k}" for k in range(30)])


@pytest.mark.parametrize(("mean", "is_doubted"), [(25, True), (3, False)])
def test_zeros_are_doubted_only_far_below_the_other_values(tmp_path, caplog, mean, is_doubted):
    table = measurements(mean).clip(0).mask(np.random.default_rng(1).random((60, 30)) < 0.1, 0)
    read(tmp_path, table, data_missing="0")
    assert not caplog.text
    read(tmp_path, table)
    assert ("If 0 stands for not detected" in caplog.text) == is_doubted


def test_an_indicator_beside_intensities_is_no_missing_value(tmp_path, caplog):
    read(tmp_path, measurements().assign(P30=np.arange(60) % 2))
    assert not caplog.text


def test_columns_without_any_value_are_no_features(tmp_path):
    table = measurements().assign(P3=np.nan, notes="NA")
    table.iloc[1:, 4] = np.nan
    assert read(tmp_path, table).names == [f"P{k}" for k in range(30) if k != 3]


@pytest.mark.parametrize("answers", [["true", "false"], ["TRUE", "TRUE"]])
def test_a_first_column_of_true_and_false_is_not_the_ids(tmp_path, answers):
    table = measurements().reset_index(names="Column1").set_index(np.resize(answers, 60))
    assert read(tmp_path, table, "train").ids == IDS


@pytest.mark.parametrize("calls", [["AA", "AG", "GG"], ["0/0", "0/1", "1/1"]])
def test_a_first_column_of_calls_is_a_marker_and_not_the_ids(tmp_path, calls):
    counts = np.random.default_rng(0).choice(3, size=(60, 30), p=[0.6, 0.3, 0.1])
    table = pd.DataFrame(np.take(calls, counts)).add_prefix("snp")
    table.to_csv(tmp_path / "a.csv", index=False)
    features = cl.read_features(tmp_path / "a.csv")
    assert features.names == list(table.columns)
    assert_allclose(features.to_numpy(), counts)


def test_lines_named_like_calls_are_the_ids_of_measurements(tmp_path):
    table = measurements().iloc[:3].set_index(np.array(["AA", "AB", "BB"]))
    assert read(tmp_path, table, "cross").ids == ["AA", "AB", "BB"]


@pytest.mark.parametrize(
    "date",
    ["2-Sep", "2/Sep", "2. Sep", "Sep-02", "Sep-2", "X2.Sep", "2021/09/02", "2021-09-02 00:00:00"],
)
def test_a_gene_that_excel_made_a_date_is_named_and_matched(tmp_path, caplog, date):
    others = [f"G{k}" for k in range(29)]
    table = measurements(names=["SEPT2", *others])
    model = cl.ComponentLasso().fit(old := read(tmp_path, table), table["SEPT2"])
    new = read(tmp_path, table.rename(columns={"SEPT2": date}))
    assert f"named like dates: 1 ({date})" in caplog.text
    assert_allclose(model.predict(new), model.predict(old))


@pytest.mark.parametrize("date", ["9/3/2020", "03/09/2020", "9/3/20", "X03.09.2020", "9-Mrz"])
def test_a_date_in_digits_or_another_language_is_named_and_never_matched(tmp_path, caplog, date):
    table = measurements(names=["SEPT3", *(f"G{k}" for k in range(29))])
    model = cl.ComponentLasso().fit(read(tmp_path, table), table["SEPT3"])
    new = read(tmp_path, table.rename(columns={"SEPT3": date}))
    assert f"named like dates: 1 ({date})" in caplog.text
    with pytest.raises(ValueError, match="absent"):
        model.predict(new)


def test_a_date_that_two_genes_would_make_is_matched_with_neither(tmp_path):
    table = measurements(names=["MARC1", "MARCH1", *(f"G{k}" for k in range(28))])
    model = cl.ComponentLasso().fit(read(tmp_path, table), table["MARCH1"])
    with pytest.raises(ValueError, match="absent"):
        model.predict(read(tmp_path, table.rename(columns={"MARCH1": "1-Mar"})))
