"""Tables are read rightly though they lack one header and then a row for each sample."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from component_lasso import read_features, read_study

N = 12  # samples
P = 14  # features
RANDOM = np.random.default_rng(0)
IDS = [f"L{i:02}" for i in range(N)]
Y = RANDOM.normal(size=N).round(2)
INDEX = pd.Index(IDS, name="id")
CALLS = pd.DataFrame(RANDOM.integers(3, size=(N, P)), INDEX).add_prefix("m")
SPECTRA = pd.DataFrame(RANDOM.random((N, P)).round(4), INDEX, range(990, 990 + 2 * P, 2))
GENES = pd.DataFrame(RANDOM.poisson(300, (P, N)), [f"G{j}" for j in range(P)], IDS)


@pytest.fixture
def read(tmp_path):
    """Give a function that reads some text or a data frame as a study, with Y in another file."""
    pd.DataFrame({"y": Y}, INDEX)[::-1].to_csv(tmp_path / "y.csv")

    def read(content, **options):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / "x.txt").write_text(text)
        options = {"outcomes": tmp_path / "y.csv", "target": "y"} | options
        return read_study(tmp_path / "x.txt", **options)

    return read


def assert_holds(study, values):
    """Check that a study has all the samples in order, with Y and these features."""
    assert study.X.ids == IDS
    assert_array_equal(study.y, Y)
    assert_array_equal(study.X.to_numpy(), values)


def long(wide, feature, value):
    """Give a table a row for each sample and feature, with these two headings after "id"."""
    return wide.reset_index().melt("id", var_name=feature, value_name=value)


@pytest.mark.parametrize("replicates", [None, "mean"])
@pytest.mark.parametrize("headings", [("wavelength", "absorbance"), ("x", "z"), ("name", "value")])
def test_long_spectra_in_any_order(read, headings, replicates):
    study = read(long(SPECTRA, *headings).sample(frac=1, random_state=0), replicates=replicates)
    order = np.argsort(study.X.ids)
    assert_array_equal(study.y[order], Y)
    assert_array_equal(study.X.to_numpy()[order], SPECTRA)
    assert study.X.names == [*map(str, SPECTRA)]


def test_long_calls_with_a_map_and_a_trait(read):
    table = long(CALLS.replace({0: "AA", 1: "AG", 2: "GG"}), "marker", "genotype")
    table = table.assign(chr=1, pos=table.index // N + 1, y=np.tile(Y, P))
    study = read(table[["marker", "chr", "pos", "id", "genotype", "y"]], outcomes=None)
    assert_holds(study, CALLS)
    assert study.X.variants[2][:3] == ("m2", "1", 3)
    pairs = table[["id", "marker"]].assign(
        allele1=table["genotype"].str[0], allele2=table["genotype"].str[1]
    )
    assert_holds(read(pairs), CALLS)


def test_long_replicates_gaps_and_rival_values(read, caplog):
    table = long(SPECTRA, "nm", "a")
    twice = pd.concat([table.assign(scan=1), table.assign(scan=2, a=0)])
    with pytest.raises(ValueError, match="replicates"):
        read(twice)
    assert_holds(read(twice, replicates="mean"), SPECTRA / 2)
    assert np.isnan(read(table[:-1]).X.to_numpy()[-1, -1])
    assert f"1 of the {N * P} pairs" in caplog.text
    with pytest.raises(ValueError, match="each of a, b could hold the values"):
        read(table.assign(b=1 - table["a"]), replicates="mean")
    assert_holds(read(table.assign(b=1 - table["a"]), ignore="b"), SPECTRA)


def test_records_of_a_trial_are_not_made_wide(read):
    table = long(SPECTRA, "trial", "ndvi").assign(y=RANDOM.normal(size=N * P))
    assert read(table.drop(columns="y"), replicates="keep").X.names == ["trial", "ndvi"]
    assert read(table, outcomes=None, replicates="keep").X.names == ["trial", "ndvi"]


@pytest.mark.parametrize("cells", [CALLS, SPECTRA, CALLS.replace({0: "AA", 1: "AB", 2: "BB"})])
def test_a_table_without_a_header(read, cells):
    text = cells.to_csv(sep=" ", header=False)
    with pytest.raises(ValueError, match=r"header.row.0"):
        read(text)
    study = read("# a note\n" + text, header_row=0)
    assert_holds(study, SPECTRA if cells is SPECTRA else CALLS)
    assert study.X.names[0] == "V2"


def test_outcomes_without_a_header_or_with_types(read, tmp_path):
    traits = pd.DataFrame({"y": Y}, INDEX).to_csv(sep="\t", header=False)
    (tmp_path / "y.csv").write_text(traits)
    assert_holds(read(CALLS.reset_index(), outcomes_header_row=0, target="V2"), CALLS)
    for heading in "sample-id", "#SampleID":
        (tmp_path / "y.csv").write_text(f"{heading}\ty\n#q2:types\tnumeric\n{traits}")
        assert_holds(read(CALLS.reset_index()), CALLS)


def test_a_fam_with_more_traits(read, tmp_path):
    (tmp_path / "y.fam").write_text(
        "".join(f"f {s} 0 0 1 7 {y}\n" for s, y in zip(IDS, Y, strict=True))
    )
    assert_holds(read(CALLS.reset_index(), outcomes=tmp_path / "y.fam", target="PHENOTYPE2"), CALLS)


def test_strings_of_calls(read):
    def text(calls, form):
        return "".join(
            f"{s:>6} {''.join(map(form.format, row))}\n" for s, *row in calls.itertuples()
        )

    gaps = RANDOM.random(CALLS.shape) < 0.05
    assert_holds(read(text(CALLS.mask(gaps, 5), "{}")), CALLS.mask(gaps))
    assert_holds(read(text(CALLS / 2, "{:.2f}")), CALLS / 2)
    with pytest.raises(ValueError, match="row 13: its string of calls has 20 characters"):
        read(text(pd.concat([CALLS] * 2, axis=1), "{}") + "L99 " + "01" * 10)
    with pytest.raises(ValueError, match="one huge number"):
        read("id,calls\n" + "".join(f"{s},1.2021{k}E+40\n" for k, s in enumerate(IDS)))


def test_dates_are_no_strings_of_calls(read):
    dates = 20200101 + np.arange(N) % 3
    assert_holds(read(pd.DataFrame({"id": IDS, "sown": dates})), dates[:, None])


@pytest.mark.parametrize("labels", [("LG", "Position"), ("chr", "cM"), ("Chromosome", None)])
def test_rows_of_a_map_are_no_samples(read, tmp_path, labels):
    chromosome_label, position_label = labels
    rows = {chromosome_label: [1] * 7 + [2] * 7}
    if position_label:
        rows[position_label] = 2.5 * np.arange(P)
    table = pd.concat([pd.DataFrame(rows, CALLS.columns, dtype=object).T, CALLS])
    study = read(table.to_csv(index_label="id"))
    assert_holds(study, CALLS)
    assert read_features(tmp_path / "x.txt").ids == IDS
    assert_holds(read(table.assign(id=table.index)), CALLS)
    assert read_features(tmp_path / "x.txt").ids == IDS
    assert study.X.variants[8][:3] == ("m8", "2", 20_000_000 if position_label else 0)


@pytest.mark.parametrize("words", ["AHB", "BHD"])
def test_a_cross_in_rqtls_transposed_csvr(read, words):
    lines = ["y,,," + ",".join(map(str, Y)), "id,,," + ",".join(IDS)]
    lines += [f"{m},1,{2 * k}," + ",".join(words[c] for c in CALLS[m]) for k, m in enumerate(CALLS)]
    for ending in "\n", ",\n":
        assert_holds(read(ending.join(lines) + ending, outcomes=None), CALLS)


def test_descriptions_repeated_names_and_totals(read, caplog):
    table = GENES.rename_axis("Accession").reset_index()
    table.insert(0, "Gene Description", ["kinase", "protein"] * 7)
    study = read(table)
    assert_holds(study, GENES.T)
    assert study.X.names == [*GENES.index]
    totals = pd.DataFrame(10**5, ["N_unmapped", "__no_feature"], IDS)
    study = read(pd.concat([totals[:1], GENES.rename({"G1": "G0"}), totals[1:]]).to_csv())
    assert_holds(study, GENES.T)
    assert study.X.names[:3] == ["G0", "G0#2", "G2"]
    assert "numbered in the file's order" in caplog.text


@pytest.mark.parametrize(
    ("value_heading", "quality_heading", "qualities"),
    [
        ("{}", "call", ["P", "A"] * 7),
        ("{}", "Detection Pval", 0.01),
        ("{}.AVG_Signal", "{}.Detection Pval", 0.01),
    ],
)
def test_a_call_or_p_value_after_each_sample(
    read, tmp_path, value_heading, quality_heading, qualities
):
    parts = []
    for sample in IDS:
        parts.append(GENES[sample].rename(value_heading.format(sample)))
        parts.append(pd.Series(qualities, GENES.index, name=quality_heading.format(sample)))
    study = read(pd.concat(parts, axis=1).to_csv(index_label="ID_REF"))
    assert_array_equal(study.y, Y)
    assert_array_equal(study.X.to_numpy(), GENES.T)
    assert len(read_features(tmp_path / "x.txt")) == N


@pytest.mark.parametrize("forms", [("Intensity {}", "LFQ intensity {}"), ("{}_count", "{}.TPM")])
def test_one_of_several_blocks_must_be_chosen(read, tmp_path, forms):
    blocks = [
        (GENES * k).rename(columns=form.format) for k, form in zip((3, 1), forms, strict=True)
    ]
    text = pd.concat(blocks, axis=1).assign(Score=0.5).to_csv(index_label="Protein IDs")
    with pytest.raises(ValueError, match="several columns for each sample"):
        read(text)
    with pytest.raises(ValueError, match="several columns for each sample"):
        read_features(tmp_path / "x.txt")
    assert_holds(read(text, columns=forms[1].format("*")), GENES.T)
    with pytest.raises(ValueError, match="no heading fits"):
        read(text, columns="iBAQ *")


def test_a_pattern_picks_features_too(read):
    study = read(SPECTRA.add_prefix("nir_").assign(note="x", fat=Y).reset_index(), columns="nir_*")
    assert_holds(study, SPECTRA)
    assert study.X.names[0] == "990"


def test_a_traw_with_a_split_site(read):
    header = "CHR SNP (C)M POS COUNTED ALT " + " ".join(f"fam_{s}" for s in IDS)
    sites = ["1 rs1 0 5 A C", "1 rs1 0 5 A G", "1 rs2 0 9 T C"]
    rows = [f"{site} " + " ".join(map(str, CALLS[f"m{k}"])) for k, site in enumerate(sites)]
    study = read("\n".join([header, *rows]))
    assert_array_equal(study.y, Y)
    assert_array_equal(study.X.to_numpy(), CALLS.iloc[:, :3])
    assert [(v.site, v.other) for v in study.X.variants] == [
        ("rs1", "C"),
        ("rs1", "G"),
        ("rs2", "C"),
    ]


def test_features_that_are_nearly_all_constant_are_refused(read):
    with pytest.raises(ValueError, match="100% of the features are constant"):
        read(CALLS.reset_index(), missing=["1", "2"])
    table = pd.concat([CALLS[["m0"]], pd.DataFrame(0, INDEX, range(40)).add_prefix("c")], axis=1)
    with pytest.raises(ValueError, match="98% of the features are constant"):
        read(table.reset_index())
    assert read(table.reset_index(), min_maf=0.001).X.names == ["m0"]


@pytest.mark.parametrize("heading", ["protein", "value", "band"])
@pytest.mark.parametrize("first", ["site", "id"])
def test_a_heading_alone_does_not_make_a_table_long(read, tmp_path, first, heading):
    columns = {first: RANDOM.integers(4, size=120), "dose": RANDOM.integers(9, size=120)}
    table = pd.DataFrame(columns | {heading: RANDOM.integers(6, size=120), "y": RANDOM.random(120)})
    study = read(table, outcomes=None, replicates="keep")
    assert study.X.names[-2:] == ["dose", heading]
    if first != "id":  # repeated IDs would need the option `replicates`
        assert read_features(tmp_path / "x.txt").shape == (120, 4)


def test_a_long_table_with_row_numbers_or_its_samples_last(read):
    table = long(SPECTRA, "Var2", "Freq").rename(columns={"id": "Var1"})
    assert_holds(read(table.to_csv()), SPECTRA)
    assert_holds(read(table[["Var2", "Freq", "Var1"]]), SPECTRA)


def test_the_outcomes_numbered_columns_take_no_features_away(read, tmp_path, caplog):
    pd.DataFrame({"herd": 1, "y": Y}, INDEX).to_csv(tmp_path / "y.csv", header=False)
    text = CALLS.to_csv(header=False)
    assert_holds(read(text, header_row=0, outcomes_header_row=0, target="V3"), CALLS)
    pd.DataFrame({"m0": 1, "y": Y}, INDEX).to_csv(tmp_path / "y.csv")
    caplog.set_level("INFO")
    assert_holds(read(CALLS.reset_index()), CALLS.iloc[:, 1:])
    assert "not used as features: m0" in caplog.text


@pytest.mark.parametrize(
    "header",
    [
        "id,y,{axis}\n,cm,{units}",
        "id,y,{names}\n,,{axis}",
        ",lab,{units}\n,y,{axis}\nid,,{blanks}",
    ],
)
def test_a_header_of_several_rows(read, header):
    parts = {"axis": SPECTRA, "units": ["nm"] * P, "names": CALLS, "blanks": [""] * P}
    text = header.format(**{name: ",".join(map(str, cells)) for name, cells in parts.items()})
    body = pd.concat([pd.Series(Y, INDEX), SPECTRA], axis=1).to_csv(header=False)
    study = read(f"{text}\n{body}", outcomes=None)
    assert_holds(study, SPECTRA)
    assert study.X.names == [*map(str, SPECTRA)]


def test_summaries_above_and_below_are_no_samples(read):
    rows = pd.DataFrame(0.5, ["Average", "Mean", "St. dev.", "CV%", "LSD (0.05)"], SPECTRA.columns)
    table = pd.concat([rows[:1], SPECTRA, rows[1:]]).assign(y=[1, *Y, 1, 2, 3, 4])
    assert_holds(read(table.to_csv(index_label="id"), outcomes=None), SPECTRA)


def test_a_table_that_pandas_saved_three_times(read):
    table = SPECTRA.reset_index().reset_index(names="Unnamed: 0").reset_index(names="Unnamed: 0.1")
    assert_holds(read(table.to_csv()), SPECTRA)


def test_one_samples_calls_under_a_blank_first_heading(tmp_path):
    calls = CALLS[:1].replace({0: "AA", 1: "AB", 2: "BB"})
    calls.T.to_csv(tmp_path / "x.csv", index_label="")
    features = read_features(tmp_path / "x.csv", samples_in_columns=True)
    assert features.ids == IDS[:1]
    assert_array_equal(features.to_numpy(), CALLS[:1])


def test_long_wavelengths_in_thousands(read):
    table = long(SPECTRA, "nm", "a")
    table["nm"] = table["nm"].map("{:,}".format)
    with pytest.raises(ValueError, match="decimals or thousands"):
        read(table)
    assert read(table, decimal=".").X.names == [*map(str, SPECTRA)]


def test_the_size_limit_counts_a_table_as_it_is_laid_out(read):
    sparse = "".join(f"s{k},m{k + j},1\n" for k in range(0, 1500, 5) for j in range(10))
    strings = "".join(f"{sample} {'012' * 2000}\n" for sample in IDS)
    for text in "id,marker,call\n" + sparse, strings:
        with pytest.raises(ValueError, match="max_input_size"):
            read(text, max_input_size=len(text) + 100)


@pytest.mark.parametrize("form", ["{}_A", "{}"])
@pytest.mark.parametrize("spell", [str, str.lower])
def test_plinks_columns_about_samples_are_no_features_in_an_edited_raw(read, form, spell):
    fam = {"FID": 1, "IID": IDS, "PAT": 0, "MAT": 0, "SEX": 2, "PHENOTYPE": Y}
    table = pd.DataFrame(fam, INDEX).rename(columns=spell).join(CALLS.rename(columns=form.format))
    assert_holds(read(table), CALLS)
    assert_holds(read(table.iloc[:, 1:]), CALLS)
    units = "\n,,,,," + ",copies" * P + "\n"
    assert read(table.to_csv(index=False).replace("\n", units, 1)).X.ids == IDS
    with pytest.raises(ValueError, match="ID is empty"):
        read(table.replace({"L03": ""}))


@pytest.mark.parametrize("heading", ["marker", "gene", "name", "Gene Symbol"])
@pytest.mark.parametrize("values", [CALLS, SPECTRA.add_prefix("p")], ids=["calls", "decimals"])
def test_features_named_after_the_samples_lose_no_sample(read, values, heading):
    table = values.T.rename_axis(columns=None).assign(**{heading: values.columns})
    study = read(table, samples_in_columns=True)
    assert_holds(study, values)
    assert study.X.names == list(values)


def test_numbered_features_keep_their_numbers_beside_a_last_column_of_genes(read):
    numbers = [str(500 + number) for number in range(P)]
    table = GENES.set_axis(numbers).reset_index(names="cluster").assign(gene=GENES.index)
    study = read(table, samples_in_columns=True)
    assert_holds(study, GENES.T)
    assert study.X.names == numbers


def test_hapmaps_empty_columns_are_no_samples_in_a_plain_table(tmp_path):
    unused = ["assembly#", "center", "protLSID", "assayLSID", "panelLSID", "QCcode"]
    letters = CALLS.T.replace({0: "AA", 1: "AG", 2: "GG"})
    table = pd.DataFrame("NA", letters.index, unused).join(letters)
    table.to_csv(tmp_path / "x.csv", index_label="marker")
    assert read_features(tmp_path / "x.csv").ids == IDS
