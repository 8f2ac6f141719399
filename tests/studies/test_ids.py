"""IDs that two files spell differently, and counters, which are neither IDs nor features."""

import numpy as np
import pandas as pd
import pytest
from helpers import collected_doubts
from numpy.testing import assert_array_equal

from component_lasso import read_features, read_study

N = 24
RANDOM = np.random.default_rng(0)
CALLS = pd.DataFrame(RANDOM.integers(3, size=(N, 12))).add_prefix("snp")
Y, ORDER, SERIAL = RANDOM.normal(size=N).round(3), RANDOM.permutation(N), np.arange(1, N + 1)


def named(form):
    return [form.format(k, other=ORDER[k - 1] + 1) for k in SERIAL]


@pytest.fixture
def read(tmp_path):
    """`ours` stand before the calls, and `theirs` before the trait, whose rows are shuffled."""

    def read(ours, theirs, counter=None, in_columns=False, **options):
        data = pd.concat([pd.DataFrame(ours), CALLS], axis=1)
        traits = pd.DataFrame(theirs | {"y": Y}).iloc[ORDER]
        if counter is not None:
            for table, heading in zip((data, traits), counter, strict=True):
                if heading is not None:
                    table.insert(0, heading, SERIAL)
        if in_columns:
            data.T.to_csv(tmp_path / "x.csv", header=False)
        else:
            data.to_csv(tmp_path / "x.csv", index=False)
        traits.to_csv(tmp_path / "y.csv", index=False)
        return read_study(tmp_path / "x.csv", outcomes=tmp_path / "y.csv", target="y", **options)

    return read


def assert_clean(study):
    assert_array_equal(study.y, Y)
    assert_array_equal(study.X.to_numpy(), CALLS)


@pytest.mark.parametrize("in_columns", [False, True])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("L{:02}", "l-{:02}"),
        ("Line {}", "LINE_{}"),
        ("Mu\u0308ller{}", "M\u00fcller{}"),
        ("runs/2/L{}.sorted.bam", "L{}"),
        ("L{}", "C:\\scans\\L-{}.spc"),
        ("L{}_S{other}_L001_R1.fastq.gz", "L{}"),
        ("TCGA-AB-{:04}-01A-11R-A{other:03}-07", "TCGA.AB.{:04}"),
        ("geno_L{}", "L{}.leaf"),
        ("SampleL{}", "L{}"),
        ("0_L{}", "L{}"),
        ("L_{0}_L_{0}", "L_{}"),
        ("cow_70{:02}", "70{:02}"),
        ("{:03}", "{}"),
        ("7{}", "007{}"),
        ("L{:03}", "l-{}"),
    ],
)
def test_other_spellings_are_matched_with_a_note(read, caplog, ours, theirs, in_columns):
    assert_clean(read({"id": named(ours)}, {"tag": named(theirs)}, in_columns=in_columns))
    assert f"{N} IDs are matched despite their spelling" in caplog.text


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("Plot_{}", "Line_{}"),
        ("S{}_S{other}", "S{}"),  # either part could be the ID
        ("1-1{:02}", "11-{:02}"),
        ("L{}+", "L{}-"),
        ("1.0{}", "1.{}"),
    ],
)
def test_ids_that_only_resemble_each_other_are_not_matched(read, ours, theirs):
    with pytest.raises(ValueError, match="no sample ID in common"):
        read({"id": named(ours)}, {"id": named(theirs)})


def test_row_numbers_are_not_ids_that_lost_their_zeros(read):
    with pytest.raises(ValueError, match=f"{N} of them differ only in leading zeros"):
        read({"No": SERIAL}, {"tree": named("{:04}")})


def test_ids_that_only_zeros_tell_apart_are_not_matched(read):
    study = read({"id": ["07", "007", *named("L{}")[2:]]}, {"id": ["7", "x", *named("L{}")[2:]]})
    assert study.X.ids == named("L{}")[2:]


def test_a_derived_line_is_not_its_parent(read):
    study = read({"id": named("L{}")}, {"id": named("L{}")[:18] + named("L{}-2")[18:]})
    assert study.X.ids == named("L{}")[:18]


@pytest.mark.parametrize(
    "counter", [("", ""), ("X", "No"), ("Plot", "Plot"), ("id", "id")], ids=str
)
def test_names_beat_counters(read, counter):
    assert_clean(read({"Line": named("L{}")}, {"Genotype": named("l-{}")}, counter))


@pytest.mark.parametrize("counter", [("", ""), ("X", "No"), ("Plot", "Plot")], ids=str)
def test_counters_are_not_joined_while_names_go_unmatched(read, counter):
    with pytest.raises(ValueError, match=r"no sample ID in common|match nothing"):
        read({"Line": named("L{}")}, {"Genotype": named("G{}")}, counter)


def test_plots_are_not_joined_to_numbered_samples_or_genes(read, tmp_path):
    with pytest.raises(ValueError, match=r"'Genotype' in y\.csv .* match nothing"):
        read({"id": SERIAL}, {"Genotype": named("G{}x")}, (None, "Plot"))
    pd.DataFrame(RANDOM.poisson(50, (60, N)), range(1, 61), named("a{}")).to_csv(tmp_path / "x.csv")
    with pytest.raises(ValueError, match="match nothing"):
        read_study(tmp_path / "x.csv", outcomes=tmp_path / "y.csv", target="y")
    counts = pd.DataFrame(RANDOM.poisson(50, (60, N)), range(1, 61), named("g{}X"))
    counts.to_csv(tmp_path / "x.csv")
    study = read_study(tmp_path / "x.csv", outcomes=tmp_path / "y.csv", target="y")
    assert_array_equal(study.y, Y)
    assert_array_equal(study.X.to_numpy(), counts.T)


def test_long_numbers_and_a_few_varieties_are_ids_too(read):
    with pytest.raises(ValueError, match="match nothing"):
        read({"GID": 1000 + 7 * SERIAL}, {"GID": 5000 + 7 * SERIAL}, ("", ""))
    with pytest.raises(ValueError, match="match nothing"):
        read({"id": SERIAL}, {"Variety": list("abcdef") * 4}, (None, "plot"))


@pytest.mark.parametrize("ours", ["id", "Entry", "Sample"])
@pytest.mark.parametrize("theirs", ["ID", "Entry"])
@pytest.mark.parametrize("names", [{"Name": named("G{}x")}, {"Cross": named("P{}/Q")}])
def test_numbered_entries_are_doubted_beside_unmatched_names(read, ours, theirs, names):
    with collected_doubts() as doubts:
        read({ours: SERIAL}, {theirs: SERIAL})
        read({ours: SERIAL}, {theirs: SERIAL} | names, id=theirs)
        read({ours: 900 + SERIAL}, {theirs: 900 + SERIAL} | names)
        assert not doubts
        read({ours: SERIAL}, {theirs: SERIAL} | names)
    assert "match nothing" in str(doubts[0])
    with pytest.raises(ValueError, match="match nothing"):
        read({"": SERIAL}, {theirs: SERIAL} | names)


def test_the_names_of_repeated_entries_need_no_usual_heading(read):
    with collected_doubts() as doubts:
        read({"id": SERIAL}, {"Entry": SERIAL // 2, "Cross": [f"P{k // 2}/Q" for k in SERIAL]})
    assert "'Cross'" in str(doubts[0])


def test_plots_that_both_files_number_are_joined(read):
    assert_clean(read({"Plot": SERIAL}, {"Plot": SERIAL, "Genotype": named("G{}")}))


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Idx", SERIAL),
        ("n", 1.0 * SERIAL),
        ("Lfd", SERIAL + 100),
        ("measured", ORDER),
        ("kept", np.sort(RANDOM.choice(40, N, replace=False))),
        ("Run order", 7 * ORDER),
        ("plot", 101 + ORDER + 100 * (ORDER % 3)),
    ],
)
@pytest.mark.parametrize("place", [0, 1, 13])
def test_counters_beside_the_ids_are_no_features(tmp_path, caplog, heading, values, place):
    caplog.set_level("INFO")
    table = pd.concat([pd.DataFrame({"id": named("L{}")}), CALLS], axis=1).assign(y=Y)
    table.insert(place, heading, values)
    table.to_csv(tmp_path / "x.csv", index=False)
    assert_clean(read_study(tmp_path / "x.csv", target="y"))
    assert f"{heading} is not used as a feature" in caplog.text
    assert heading in read_study(tmp_path / "x.csv", target="y", covariates=heading).X.names


def test_ranks_and_doses_stay(tmp_path):
    ranks = pd.DataFrame({f"g{k}": RANDOM.permutation(N) for k in range(20)}, named("L{}"))
    ranks.to_csv(tmp_path / "x.csv")
    assert read_features(tmp_path / "x.csv").shape == (N, 20)
    CALLS.assign(dose=SERIAL).set_axis(named("L{}")).to_csv(tmp_path / "x.csv")
    assert "dose" in read_features(tmp_path / "x.csv").names


SPECTRA = pd.DataFrame(RANDOM.random((N, 12)), columns=range(900, 924, 2))


@pytest.mark.parametrize(
    "block",
    [CALLS, CALLS.replace({0: "AA", 1: "AB", 2: "BB"}), SPECTRA, SPECTRA.add_prefix("nir.")],
)
@pytest.mark.parametrize(
    "extra", [{}, {"Nitrogen": 2 + Y}, {"year": 2019 + ORDER % 2, "sex": ORDER % 2}]
)
def test_other_columns_beside_a_block_stay_and_are_doubted(tmp_path, block, extra):
    block.assign(**extra).set_axis(named("L{}")).to_csv(tmp_path / "x.csv")
    with collected_doubts() as doubts:
        assert read_features(tmp_path / "x.csv").shape == (N, 12 + len(extra))
    assert len(doubts) == bool(extra)
    assert all(f"features include {', '.join(extra)}," in str(each) for each in doubts)


def test_a_column_like_a_call_does_not_hide_the_lab_value_behind_it(tmp_path):
    extra = pd.DataFrame({"treated": ORDER % 2, "nitrogen": 20 + Y})
    extra.join(CALLS).set_axis(named("L{}")).to_csv(tmp_path / "x.csv")
    with collected_doubts() as doubts:
        read_features(tmp_path / "x.csv")
    assert "include treated, nitrogen," in str(doubts[0])


def test_totals_and_masses_beside_the_samples_are_no_samples(tmp_path):
    areas = pd.DataFrame(RANDOM.uniform(50, 900, (12, N)), columns=named("L{}"))
    areas.insert(0, "row m/z", RANDOM.uniform(50, 900, 12))
    areas.assign(Total=areas.sum(axis=1), Mean=400.5).to_csv(tmp_path / "x.csv")
    assert read_features(tmp_path / "x.csv", samples_in_columns=True).ids == named("L{}")


def test_numbers_that_pandas_gave_a_point(read):
    study = read({"animal": SERIAL * 7}, {"tag": SERIAL * 7.0})
    assert_array_equal(study.y, Y)


@pytest.mark.parametrize("form", ["V{}", "NIR.9{:02} nm"])
def test_a_lab_value_beside_a_spectrum_of_any_names_is_doubted(tmp_path, form):
    spectra = RANDOM.normal(size=(N, 1)) + 0.05 * RANDOM.normal(size=(N, N))
    pd.DataFrame(spectra, columns=named(form)).assign(water=Y).to_csv(tmp_path / "x.csv")
    with collected_doubts() as doubts:
        read_features(tmp_path / "x.csv")
    assert "include water" in str(doubts[0])


@pytest.mark.parametrize(("heading", "is_doubted"), [("participant_id", True), ("lipid", False)])
def test_repeated_numbers_under_an_ids_heading_are_doubted(tmp_path, heading, is_doubted):
    pd.DataFrame({heading: SERIAL // 3, "x": Y}).to_csv(tmp_path / "x.csv", index=False)
    with collected_doubts() as doubts:
        assert read_features(tmp_path / "x.csv").names == [heading, "x"]
    assert any("groups=" in str(each) for each in doubts) == is_doubted


@pytest.mark.parametrize(
    ("table", "options", "said"),
    [
        (CALLS, {"replicates": "mean"}, "has no effect"),
        (CALLS / 3, {"ploidy": 4}, "do not look like dosages"),
        (CALLS.assign(treated=1 * (SERIAL == 1)), {"min_maf": 0.05}, "1 of 13 (treated)"),
    ],
)
def test_an_option_that_may_not_be_meant_is_named(tmp_path, caplog, table, options, said):
    caplog.set_level("INFO")
    table.to_csv(tmp_path / "x.csv")
    read_features(tmp_path / "x.csv", **options)
    assert said in caplog.text


def test_numbers_from_0_and_from_1_are_doubted_under_any_heading(read):
    with collected_doubts() as doubts:
        read({"id": SERIAL - 1}, {"id": SERIAL})
    assert "counts from 0" in str(doubts[0])


def test_a_parent_is_not_taken_for_its_offspring(read):
    ids = named("L{}")
    assert_clean(read({"name": ids}, {"Mother": np.roll(ids, 3), "Progeny": ids}))


@pytest.mark.parametrize(
    ("index", "is_doubted"), [(range(N), False), (range(1, N + 1), True), (range(N - 3), True)]
)
def test_row_numbers_that_differ_between_the_files_are_doubted(tmp_path, index, is_doubted):
    CALLS.to_csv(tmp_path / "x.csv")
    pd.DataFrame({"y": Y[: len(index)]}, index).to_csv(tmp_path / "y.csv")
    with collected_doubts() as doubts:
        read_study(tmp_path / "x.csv", outcomes=tmp_path / "y.csv", target="y")
    assert any("row numbers" in str(each) for each in doubts) == is_doubted


@pytest.mark.parametrize("words", [["Y", "N"], ["WAHR", "FALSCH"], ["oui", "non"], ["M", "F"]])
def test_a_first_column_of_two_words_is_not_the_ids(tmp_path, words):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 5))).add_prefix("g")
    table.insert(0, "smoker", np.resize(words, 40))
    table.to_csv(tmp_path / "x.csv", index=False)
    with pytest.raises(ValueError, match=r"smoker.*ignore") as error:
        read_features(tmp_path / "x.csv")
    assert "replicates" not in str(error.value)


def test_two_samples_with_declared_replicates_keep_their_ids(tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 5))).add_prefix("g")
    table.set_axis(np.resize(["left", "right"], 12)).to_csv(tmp_path / "x.csv", index_label="leaf")
    assert read_features(tmp_path / "x.csv", replicates="mean").ids == ["left", "right"]
