"""The coding of calls, and the codes for missing, are inferred from the whole table."""

import numpy as np
import pandas as pd
import pytest
from helpers import collected_doubts
from numpy.testing import assert_array_equal

from component_lasso import read_features, read_study
from component_lasso.runtime.wording import naming_flags

RANDOM = np.random.default_rng(0)
FULL = RANDOM.integers(3, size=(40, 24))  # (samples, markers) counts of an allele
GAPS = RANDOM.random(FULL.shape) < 0.05
COUNTS = np.where(GAPS, np.nan, FULL)
IDS = [f"L{i}" for i in range(40)]
NAMES = [f"m{j}" for j in range(24)]
SCORES = np.arange(40) % 9 + 1  # a trait from 1 to 9


def table(cells):
    return pd.DataFrame(cells, pd.Index(IDS, name="id"), NAMES)


def spelled(words, counts=COUNTS):
    """Write counts as a table of words. `words` lists those for 0, 1, 2 and missing."""
    return table(np.array(words.split(","))[np.nan_to_num(counts, nan=3).astype(int)])


def doubts_of(path, **options):
    """Give the doubts about a file as a command words them. With options, it is read as a study."""
    with naming_flags():
        with collected_doubts() as doubts:
            if options:
                read_study(path, target="y", **options)
            else:
                read_features(path)
        return " ".join(str(each).replace("=", " ") for each in doubts)


@pytest.fixture
def save(tmp_path):
    """Give a function that writes a data frame as CSV, and returns the path."""

    def save(frame, name="a.csv"):
        frame.to_csv(tmp_path / name)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "words",
    [
        "B,H,D,U",
        "b,h,d,-",
        "C,H,L,NA",
        "M,H,S,",
        "E,H,P,?",
        "AA,Aa,aa,NA",
        "RR,rR,rr,--",
        "A/A,A/a,a/a,",
        "11,12,22,00",
        "11,21,22,NA",
        "11,13,33,0",
        "11,12,22,-9",
        "00,01,11,",
        "1/1,1/2,2/2,0/0",
        "1 1,1 2,2 2,0 0",
        "0101,0102,0202,0000",
        "0/0,0/1,1/1,./.",
    ],
)
def test_the_coding_is_worked_out(save, words):
    for frame in spelled(words), spelled(words).T.rename_axis("Marker"):
        features = read_features(save(frame))
        assert features.ids == IDS
        assert_array_equal(features.to_numpy(), COUNTS)


@pytest.mark.parametrize("words", ["B,,D,U", "C,,L,-", "M,,S,", "0/0,,1/1,./.", "AA,,aa,"])
def test_inbred_lines_need_no_heterozygote(save, words):
    counts = np.where(COUNTS == 1, 0, COUNTS)
    counts[:, 0] = 0
    assert_array_equal(read_features(save(spelled(words, counts))).to_numpy(), counts)


@pytest.mark.parametrize("words", ["B,H,N,-", "A,H,X,-", "A,X,B,U", "SS,SN,NN,--"])
def test_a_parent_is_not_lost_as_missing(save, words):
    path = save(spelled(words))
    with pytest.raises(ValueError, match="calls"):
        read_features(path)
    assert_array_equal(read_features(path, calls=words.split(",")[:3]).to_numpy(), COUNTS)


def test_dominant_calls_are_missing_unless_they_are_many(save):
    assert_array_equal(read_features(save(spelled("A,H,B,D"))).to_numpy(), COUNTS)
    counts = np.where(RANDOM.random(FULL.shape) < 0.4, np.nan, FULL)
    path = save(spelled("A,H,B,D", counts))
    with pytest.raises(ValueError, match="of the cells are D"):
        read_features(path)
    assert_array_equal(read_features(path, data_missing="D").to_numpy(), counts)


@pytest.mark.parametrize("words", ["ss,het,tt,NA", "0,2,1,-", "wild,Het,mutant,"])
def test_the_users_codes_are_read_and_any_other_word_is_refused(save, words):
    calls = words.split(",")[:3]
    frame = spelled(words)
    features = read_features(save(frame.assign(weight=SCORES + 0.5)), calls=calls)
    assert_array_equal(features.to_numpy(), np.c_[COUNTS, SCORES + 0.5])
    assert_array_equal(
        read_features(save(frame.T.rename_axis("snp")), calls=calls).to_numpy(), COUNTS
    )
    frame.iloc[35, 2] = "7"
    with pytest.raises(ValueError, match="row 37, column 'm2': '7' is none of the calls"):
        read_features(save(frame), calls=calls)
    with pytest.raises(ValueError, match="none of the codes"):
        read_features(save(frame), calls=["x1", "x2", "x3"])


def test_measurements_with_two_digits_are_no_calls(save):
    values = RANDOM.integers(11, 15, FULL.shape)
    assert_array_equal(read_features(save(table(values))).to_numpy(), values)


@pytest.mark.parametrize("ploidy", [2, 4, 6])
def test_one_above_the_ploidy_is_doubted_or_missing(save, ploidy):
    dosages = RANDOM.integers(ploidy + 1, size=FULL.shape)
    assert not doubts_of(save(table(dosages)))
    path = save(table(np.where(GAPS, ploidy + 1, dosages)))
    assert f"--data-missing {ploidy + 1}." in doubts_of(path)
    expected = np.where(GAPS, np.nan, 2 * dosages / ploidy)
    np.testing.assert_allclose(read_features(path, ploidy=ploidy).to_numpy(), expected, atol=1e-6)


def test_a_code_is_found_beside_other_columns(save):
    features = read_features(save(spelled("0,1,2,9").assign(year=2020 + SCORES)))
    assert_array_equal(features.to_numpy()[:, :-1], COUNTS)


def test_the_partial_calls_of_a_numeric_cross(tmp_path):
    cells = spelled("1,2,3,4").assign(m0=spelled("1,2,3,5")["m0"])
    cells.insert(0, "y", SCORES)
    lines = cells.to_csv().splitlines()
    chromosomes = ",," + ",".join(["1"] * 24)
    positions = ",," + ",".join(map(str, range(0, 48, 2)))
    lines[1:1] = [chromosomes, positions]
    (tmp_path / "a.csv").write_text("\n".join(lines))
    study = read_study(tmp_path / "a.csv", target="y")
    assert_array_equal(study.X.to_numpy(), COUNTS + 1)
    assert_array_equal(study.y, SCORES)


def test_codes_for_one_file_leave_the_other_alone(save):
    scores = save(pd.DataFrame({"y": SCORES}, IDS), "y.csv")
    files = {"data": save(spelled("0,1,2,5")), "outcomes": scores, "target": "y"}
    with collected_doubts() as doubts:
        study = read_study(**files, data_missing="5")
        assert_array_equal(study.y, SCORES)
        assert_array_equal(study.X.to_numpy(), COUNTS)
        study = read_study(**files, outcomes_missing="2")
        assert_array_equal(study.X.to_numpy(), COUNTS[SCORES != 2])
        assert not doubts
        assert 5 not in read_study(**files, missing="5").y
    assert "4 values of y are 5" in str(doubts[0])


@pytest.mark.parametrize(
    ("code", "scale", "is_doubted"), [(9999, 1, True), (99, 1, True), (99, 10, False)]
)
def test_nines_far_above_a_trait_are_doubted(save, code, scale, is_doubted):
    y = np.where(SCORES == 1, code, scale * SCORES)
    with collected_doubts() as doubts:
        read_study(save(spelled("0,1,2,").assign(y=y)), target="y")
    assert any(f"holds {code}" in str(each) for each in doubts) == is_doubted


def test_none_is_a_missing_category_for_plink_alone(save, tmp_path):
    kinds = ["NONE", "a", "b", "b"] * 10
    for heading, count in ("#IID", 30), ("id", 40):
        traits = save(pd.DataFrame({"y": kinds}, pd.Index(IDS, name=heading)), "y.csv")
        study = read_study(save(table(FULL)), outcomes=traits, target="y", family="multinomial")
        assert len(study.y) == count


@pytest.mark.parametrize(
    "words", ["0,1,2,4", "0,1,2,255", "0,1,2,-127", "0,1,2,-2", "0,0.5,1,-1", "1,2,3,0"]
)
def test_any_number_out_of_step_with_the_calls_is_doubted(save, words):
    path = save(spelled(words))
    code = words.split(",")[-1]
    assert f"--data-missing {code}." in doubts_of(path)
    assert_array_equal(np.isnan(read_features(path, data_missing=code).to_numpy()), GAPS)


@pytest.mark.parametrize(("lowest", "steps"), [(0, 3), (0, 5), (1, 3), (1, 4), (-1, 3)])
def test_scores_and_copy_numbers_are_not_taken_for_calls_with_gaps(save, lowest, steps):
    values = lowest + np.random.default_rng(0).binomial(steps, np.linspace(0.2, 0.7, 24), (40, 24))
    path = save(table(values))
    assert not doubts_of(path)
    assert_array_equal(read_features(path).to_numpy(), values)


@pytest.mark.parametrize("code", [0, -1, 888])
def test_any_repeated_number_far_from_a_trait_is_doubted(save, code):
    y = pd.DataFrame({"y": np.linspace(50, 70, 40)}, IDS)
    path = save(table(FULL))
    assert not doubts_of(path, outcomes=save(y, "y.csv"))
    y[:8] = code
    assert f"--outcomes-missing {code}." in doubts_of(path, outcomes=save(y, "y.csv"))


@pytest.mark.parametrize("headings", ["{}_1,{}_2", "{},{}.1", "{}a,{}b", "{},{}", "{},"])
@pytest.mark.parametrize("words", [("A,A,G,0", "A,G,G,0"), ("1,2,2,-9", "1,1,2,-9")])
def test_two_columns_for_each_marker(save, headings, words):
    cells = np.dstack([spelled(each) for each in words]).reshape(40, -1)
    names = ",".join(headings.format(name, name) for name in NAMES).split(",")
    features = read_features(save(pd.DataFrame(cells, pd.Index(IDS, name="id"), names)))
    assert features.names == NAMES
    assert_array_equal(features.to_numpy(), COUNTS)


@pytest.mark.parametrize("values", [FULL, FULL % 2, FULL + 1])
def test_counts_under_paired_headings_stay_apart(save, values):
    names = [f"q{k // 2}_{k % 2 + 1}" for k in range(24)]
    assert_array_equal(read_features(save(pd.DataFrame(values, IDS, names))).to_numpy(), values)


@pytest.mark.parametrize(
    ("header", "fields"),
    [
        ("#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT", "1 {k} m{k} A G 50 PASS . GT"),
        ("#[1]CHROM [2]POS [3]ID", "1 {k} m{k}"),
    ],
)
def test_a_vcfs_records_saved_as_a_table(tmp_path, header, fields):
    calls = spelled("0/0,0/1,1/1,./.")
    samples = [f"[{k}]{s}:GT" if "[" in header else s for k, s in enumerate(IDS, 4)]
    lines = [[header, *samples]]
    lines += [[fields.format(k=k), *calls[f"m{k}"]] for k in range(24)]
    (tmp_path / "a.txt").write_text("\n".join(map(" ".join, lines)).replace(" ", "\t"))
    features = read_features(tmp_path / "a.txt")
    assert (features.ids, features.names) == (IDS, NAMES)
    assert_array_equal(features.to_numpy(), COUNTS)


@pytest.mark.parametrize("words", ["0 0,0 1,1 1,9 9", "1 1,1 2,2 2,0 0"])
def test_a_ped_numbers_its_alleles_from_0_or_1(tmp_path, words):
    lines = (f"f {s} 0 0 0 -9 {' '.join(calls)}\n" for s, *calls in spelled(words).itertuples())
    (tmp_path / "a.ped").write_text("".join(lines))
    (tmp_path / "a.map").write_text("".join(f"1 m{k} 0 {k + 1}\n" for k in range(24)))
    assert_array_equal(read_features(tmp_path / "a.ped").to_numpy(), COUNTS)


@pytest.mark.parametrize("headings", ["{}_1,{}_2", "{},{}.1", "{}A,{}B", "{},{}"])
@pytest.mark.parametrize(
    "order", [np.arange(48)[::-1], np.r_[0:48:2, 1:48:2], np.arange(48) * 7 % 48]
)
def test_a_markers_two_columns_may_stand_anywhere(save, headings, order):
    cells = np.dstack([spelled("A,A,G,0"), spelled("A,G,G,0")]).reshape(40, -1)
    names = ",".join(headings.format(name, name) for name in NAMES).split(",")
    frame = pd.DataFrame(cells, pd.Index(IDS, name="id"), names).iloc[:, order]
    features = read_features(save(frame.assign(y_1=SCORES + 0.5, y_2=SCORES / 4)))
    assert sorted(features.names) == sorted([*NAMES, "y_1", "y_2"])
    markers = [features.names.index(name) for name in NAMES]
    assert_array_equal(features.to_numpy()[:, markers], COUNTS)


@pytest.mark.parametrize("shares", [[1, 1, 1, 1], [1, 3, 3, 1], [27, 27, 9, 1], [1, 2, 4, 3]])
def test_scores_with_equal_means_are_not_taken_for_calls_with_gaps(save, shares):
    values = np.random.default_rng(0).choice(4, FULL.shape, p=np.divide(shares, sum(shares)))
    assert not doubts_of(save(table(values)))
    assert "--data-missing 3" in doubts_of(save(table(values).add_prefix("snp_")))


@pytest.mark.parametrize("frequencies", [0.5, np.linspace(0.05, 0.5, 24)])
def test_a_3_is_doubted_in_a_cross_and_in_a_panel(save, frequencies):
    calls = np.random.default_rng(0).binomial(2, frequencies, FULL.shape)
    assert "--data-missing 3" in doubts_of(save(table(np.where(GAPS, 3, calls))))


def test_true_and_false_are_one_and_zero(save):
    frame = spelled("FALSE,TRUE,True,NA").assign(weight=SCORES + 0.5)
    expected = np.c_[np.minimum(COUNTS, 1), SCORES + 0.5]
    assert_array_equal(read_features(save(frame)).to_numpy(), expected)
    frame.iloc[35, 2] = "7"
    with pytest.raises(ValueError, match="row 37, column 'm2': '7' is neither"):
        read_features(save(frame))


@pytest.mark.parametrize("padding", [",", ",,,", ";"])
@pytest.mark.parametrize("between", [" ", "\t"])
def test_marks_that_only_end_the_lines_are_no_delimiters(tmp_path, between, padding):
    spelled("0,1,2,NA").to_csv(tmp_path / "a.txt", sep=between, lineterminator=padding + "\n")
    features = read_features(tmp_path / "a.txt")
    assert (features.ids, features.names) == (IDS, NAMES)
    assert_array_equal(features.to_numpy(), COUNTS)


@pytest.mark.parametrize("total", ["Total,24,330", "Mean,,"])
@pytest.mark.parametrize("is_hapmap", [False, True])
def test_a_summary_below_the_markers_is_no_marker(tmp_path, caplog, is_hapmap, total):
    calls = spelled("AA,AG,GG,NN" if is_hapmap else "A,H,B,-")
    header = "rs#,alleles,chrom,pos" if is_hapmap else "id,,"
    fields = "A/G,1" if is_hapmap else "1"
    lines = [[header, *IDS]]
    lines += [[f"m{k},{fields},{9 * k}", *calls[f"m{k}"]] for k in range(24)]
    n_empty_cells = 41 if is_hapmap else 40
    lines.append([total] + [""] * n_empty_cells)
    (tmp_path / "a.csv").write_text("\n".join(map(",".join, lines)))
    assert_array_equal(read_features(tmp_path / "a.csv").to_numpy(), COUNTS)
    assert "row 26 is left out" in caplog.text


def test_calls_beside_a_remark_are_no_header(tmp_path):
    spelled("A,H,B,-").assign(remark="checked").to_csv(tmp_path / "a.csv", header=False)
    with pytest.raises(ValueError, match="looks like values"):
        read_features(tmp_path / "a.csv")
