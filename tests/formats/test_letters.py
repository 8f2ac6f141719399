"""Calls written as letters become counts, whether the markers are in columns or in rows."""

import csv

import numpy as np
import pandas as pd
import pytest
from genotype_files import write_rows, write_vcf
from numpy.testing import assert_allclose, assert_array_equal

from component_lasso import ComponentLasso, read_features, read_study, save

RANDOM = np.random.default_rng(0)
COUNTS = np.where(RANDOM.random((40, 12)) < 0.05, np.nan, RANDOM.integers(3, size=(40, 12)))
IDS = [f"L-{i}" for i in range(40)]
NAMES = [f"m{j}" for j in range(12)]
Y = np.nansum(COUNTS[:, :6], axis=1) + RANDOM.normal(size=40)


def spelled(words, counts=COUNTS):
    """Write counts as a table of words. `words` lists those for 0, 1, 2 and missing."""
    cells = np.array(words.split(","))[np.nan_to_num(counts, nan=3).astype(int)]
    return pd.DataFrame(cells, pd.Index(IDS[: len(cells)], name="id"), NAMES)


@pytest.fixture
def traits(tmp_path):
    """Write Y to a file that lacks the last three samples."""
    return write_rows(tmp_path / "traits.csv", [("id", "y"), *zip(IDS, Y, strict=True)][:-3], ",")


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.parametrize(
    "words",
    [
        "AA,AB,BB,NC",
        "AA,BA,BB,NoCall",
        "C/C,T/C,T/T,-/-",
        "CC,CT,TT,NN",
        "CC,CT,TT,00",
        "C,Y,T,N",
        "A,H,B,-",
        "a,h,b,u",
        "A:A,A:G,G:G,?",
        "A A,A G,G G,0 0",
        "DD,DI,II,--",
        "BB,SB,SS,not BB",
        "-/-,-/TTA,TTA/TTA,NoCall",
        "0/0,0/1,1/1,./.",
        "AAAA,ABAB,BBBB,NA",
        "AA,AG,GG,A-",
        "A/A,A/ATTTTTTT,ATTTTTTT/ATTTTTTT,",
    ],
)
@pytest.mark.slow
def test_letters_count_the_later_allele(tmp_path, words, quoting):
    spelled(words).to_csv(tmp_path / "a.csv", quoting=quoting)
    spelled(words).T.rename_axis("Marker").to_csv(tmp_path / "b.csv", quoting=quoting)
    for name in "a.csv", "b.csv":
        features = read_features(tmp_path / name)
        assert (features.ids, features.names) == (IDS, NAMES)
        assert_array_equal(features.to_numpy(), COUNTS)


@pytest.mark.parametrize("words", ["AA,AB,BB,NC", "CC,CT,TT,NN", "C,Y,T,N", "A,H,B,-"])
def test_a_batch_that_shows_one_allele_predicts_the_same(tmp_path, words):
    spelled(words).to_csv(tmp_path / "a.csv")
    model = ComponentLasso(l1_ratio=0).fit(read_features(tmp_path / "a.csv"), Y)
    for counts in np.zeros(12), np.ones(12), np.full(12, 2), np.arange(12) % 3:
        spelled(words, counts[None]).to_csv(tmp_path / "b.csv")
        predicted = model.predict(read_features(tmp_path / "b.csv"))
        assert_allclose(predicted, counts @ model.coef_ + model.intercept_)


def test_letters_and_vcf_predict_the_same(tmp_path):
    spelled("CC,CT,TT,NN").to_csv(tmp_path / "a.csv")
    calls = spelled("1/1,0/1,0/0,./.")
    vcf = write_vcf(tmp_path / "a.vcf", *(f"{m} T C {' '.join(calls[m])}" for m in NAMES))
    X = read_features(tmp_path / "a.csv")
    model = ComponentLasso(l1_ratio=0).fit(X, Y)
    assert_allclose(model.predict(read_features(vcf)), model.predict(X))


def test_a_model_of_tetraploid_dosages_takes_calls(tmp_path):
    dosages = RANDOM.integers(5, size=COUNTS.shape)
    pd.DataFrame(dosages, IDS, NAMES).to_csv(tmp_path / "a.csv")
    words = np.array(["A" * (4 - k) + "B" * k for k in range(5)])
    pd.DataFrame(words[dosages], IDS, NAMES).to_csv(tmp_path / "b.csv")
    numbers = read_features(tmp_path / "a.csv")
    letters = read_features(tmp_path / "b.csv")
    assert_array_equal(letters.to_numpy(), read_features(tmp_path / "a.csv", ploidy=4).to_numpy())
    model = ComponentLasso(l1_ratio=0).fit(numbers, Y)
    assert_allclose(model.predict(letters), model.predict(numbers))


@pytest.mark.parametrize(
    "words",
    ["M,F,M,", "A,B,C,", "Y,N,Y,", "Y,N,Y,NA", "R,S,R,?", "A,H,C,", "CA,TX,NY,", "low,mid,high,"],
)
@pytest.mark.parametrize("count", [1, 12])
def test_categories_are_not_calls(tmp_path, words, count):
    table = pd.concat([spelled(words).iloc[:, :count], spelled("0,1,2,").iloc[:, count:]], axis=1)
    table.to_csv(tmp_path / "a.csv")
    with pytest.raises(ValueError, match=r"row \d+, column 'm\d+'.*`ignore`"):
        read_features(tmp_path / "a.csv")


def test_a_slip_among_calls_is_located_and_numbers_may_stand_beside_them(tmp_path):
    table = spelled("AA,AG,GG,NN").assign(age=Y)
    table.to_csv(tmp_path / "a.csv")
    assert_allclose(read_features(tmp_path / "a.csv").to_numpy(), np.c_[COUNTS, Y])
    table.iloc[35, 3] = "AZ"
    table.to_csv(tmp_path / "a.csv")
    with pytest.raises(ValueError, match="row 37, column 'm3': 'AZ'"):
        read_features(tmp_path / "a.csv")


MAP = {"chrom": [1] * 6 + [2] * 6, "pos": np.arange(1, 13) * 1000}


@pytest.mark.parametrize(
    ("first_heading", "before", "after"),
    [
        ("", {}, {}),
        ("Marker", MAP | {"REF": "A", "ALT": "G"}, {}),
        ("name", {"Kromosom": MAP["chrom"], "Sted": MAP["pos"]}, {}),
        (
            "probe",
            {"note": "fine"},
            {"Chr_id": MAP["chrom"], "Start": MAP["pos"], "Flank": "ACGT[A/G]"},
        ),
    ],
)
@pytest.mark.parametrize("words", ["0,1,2,NA", "AA,AB,BB,NC"])
def test_markers_in_rows_are_found_unaided(cli, traits, words, first_heading, before, after):
    parts = pd.DataFrame(before, NAMES), spelled(words).T, pd.DataFrame(after, NAMES)
    pd.concat(parts, axis=1).rename_axis(first_heading).to_csv(cli.folder / "a.csv")
    study = read_study(cli.folder / "a.csv", outcomes=traits, target="y")
    assert_array_equal(study.X.to_numpy(), COUNTS[:-3])
    if "chrom" in before or after:
        assert study.X.variants[7][:3] == ("m7", "2", 8000)
    model = ComponentLasso(l1_ratio=0).fit(study.X, study.y)
    save(model, cli.folder / "m.json")
    cli("predict", "m.json", "a.csv", "-o", "out.csv")
    predicted = pd.read_csv(cli.folder / "out.csv")
    assert list(predicted["id"]) == IDS
    assert_allclose(predicted["prediction"][:-3], model.predict(study.X))


def test_ids_both_ways_are_not_guessed_at(tmp_path):
    pd.DataFrame(COUNTS.T).to_csv(tmp_path / "a.csv")
    files = {"data": tmp_path / "a.csv", "outcomes": tmp_path / "t.csv", "target": "y"}
    pd.DataFrame({"y": Y}).to_csv(tmp_path / "t.csv")
    with pytest.raises(ValueError, match="samples_in_columns=True"):
        read_study(**files)
    assert_array_equal(read_study(**files, samples_in_columns=True).X.to_numpy(), COUNTS)


@pytest.mark.parametrize(
    ("text", "settings", "ids", "names"),
    [
        (",gene,a,b;1,TP53,1.5,2;2,EGFR,3,4", {"samples_in_columns": True}, "a b", "TP53 EGFR"),
        (
            "otu,Ref,b,c;o1,0,1,30;o2,1,0,12;o3,2,2,25",
            {"samples_in_columns": True},
            "Ref b c",
            "o1 o2 o3",
        ),
        ("SNP,CHR,BP,A1,A2,MAF,a,b;m,1,5,A,G,0.2,0,1;n,1,9,C,T,0.1,2,1", {}, "a b", "m n"),
        ("CHROM,POS,ID,a,b;1,5,m,0/1,0/2;1,9,n,0/0,1/1", {}, "a b", "m m:2 n"),
        ("b,a,pos,chrom,Marker;0,1,5,1,m;2,1,9,1,n", {}, "b a", "m n"),
        ("Hugo_Symbol,a,b;TP53,1.5,2;MAX,3,4", {}, "a b", "TP53 MAX"),
        ("id,LG,BP;a,1,2;b,3,4", {}, "a b", "LG BP"),
        ("rs1,rs2;0,1;2,1", {}, "1 2", "rs1 rs2"),
        ("y,id,m,n;,a,CT,TT;,b,CC,TT;,c,TT,CT", {"ignore": "y"}, "a b c", "m n"),
        ("y,m,n,o;,0,0,1;,1,2,0;3,2,1,1", {"ignore": "y"}, "1 2 3", "m n o"),
    ],
)
def test_which_cells_are_samples_and_features(tmp_path, text, settings, ids, names):
    """In `text`, a semicolon ends a line."""
    (tmp_path / "a.csv").write_text(text.replace(";", "\n"))
    features = read_features(tmp_path / "a.csv", **settings)
    assert (features.ids, features.names) == (ids.split(), names.split())


def test_copy_number_losses_and_late_numbers_are_kept(tmp_path):
    losses = np.nan_to_num(COUNTS, nan=-1)
    pd.DataFrame(losses.T, NAMES, IDS).to_csv(tmp_path / "a.csv", index_label="Hugo_Symbol")
    assert_array_equal(read_features(tmp_path / "a.csv").to_numpy(), losses)
    spelled("AA,AG,GG,00").assign(late=[0] * 39 + [1]).to_csv(tmp_path / "a.csv")
    assert read_features(tmp_path / "a.csv").to_numpy()[-2:, -1].tolist() == [0, 1]


def test_letters_under_rs_names_and_for_a_model_of_numbers(tmp_path):
    table = spelled("CC,CT,TT,NN").add_prefix("AX-")
    table.to_csv(tmp_path / "a.csv")
    table.rename(columns=lambda name: name.replace("-", ".")).to_csv(tmp_path / "b.csv")
    X = read_features(tmp_path / "a.csv")
    model = ComponentLasso(l1_ratio=0).fit(X, Y)
    assert_allclose(model.predict(read_features(tmp_path / "b.csv")), model.predict(X))
    model.set_params(impute="mean").fit(pd.DataFrame(COUNTS, columns=X.names), Y)
    table[:1].to_csv(tmp_path / "b.csv")
    with pytest.raises(ValueError, match="only one allele"):
        model.predict(read_features(tmp_path / "b.csv"))


@pytest.mark.parametrize("position", ["12500", "12,500", "12 500", "12500.0"])
def test_positions_as_spreadsheets_write_them(tmp_path, position):
    path = write_rows(tmp_path / "a.txt", [("SNP", "Chr", "Pos", "a"), ("m", "1.0", position, 2)])
    assert read_features(path).variants[0][:3] == ("m", "1", 12500)
