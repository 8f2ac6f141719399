"""Tests of files as the real R writes them, and in the layouts that MATLAB uses."""

import subprocess

import numpy as np
import pytest
from helpers import needs
from numpy.testing import assert_allclose, assert_array_equal
from program_files import save_hdf5
from scipy import sparse
from scipy.io import savemat

from component_lasso import read_features, read_study
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.options import PartialReading
from component_lasso.formats.registry import read_file

X = np.array([[0, 1.5, 2], [1, np.nan, 0], [2, 0.1, 1], [1, 3, 1]])
Y = np.array([4.5, 1, 3, 2])
IDS = ["a", "b", "c", "d"]
# It saves those same values in many ways, and then files that must be refused.
SCRIPT = r"""
ids <- letters[1:4]
X <- matrix(c(0, 1, 2, 1, 1.5, NA, 0.1, 3, 2, 0, 1, 1), 4, dimnames = list(ids, c("u", "v", "w")))
y <- c(4.5, 1, 3, 2)
for (kind in c("gzip", "bzip2", "xz")) saveRDS(X, paste0(kind, ".rds"), compress = kind)
saveRDS(X, "ascii.rds", ascii = TRUE)
saveRDS(X, "old.rds", version = 2, compress = FALSE)
saveRDS(as.data.frame(X), "frame.rds")
saveRDS(data.frame(line = factor(ids, rev(ids)), X, row.names = NULL), "factor.rds")
saveRDS(Matrix::Matrix(X, sparse = TRUE), "sparse.rds")
saveRDS(list(note = "x", inner = list(X = X)), "list.rds")
helper <- function(x) x + 1
save(X, helper, file = "one.RData")

traits <- data.frame(id = ids, y = y, sown = as.Date("2020-03-01") + c(0, 0, 1, 1))[4:1, ]
save(X, traits, file = "by_id.RData")
saveRDS(list(X = X, y = setNames(y, ids)[4:1]), "by_name.rds")
saveRDS(list(X = unname(X), y = y, ids = ids), "by_order.rds")
saveRDS(data.frame(y = y, NIR = I(X)), "nested.rds")
saveRDS(setNames(y, ids)[4:1], "y.rds")
genes <- t(X)
save(genes, traits, file = "turned.RData")
late <- data.frame(a = 1, b = 1, c = 1, d = 1, e = 1, pedigree = ids, y = y)[4:1, ]
rownames(late) <- NULL
save(X, late, file = "late_ids.RData")
M <- `rownames<-`(X, 101:104)
Y <- cbind(number = 104:101, y = rev(y))
save(M, Y, file = "numbered.RData")
late$pedigree[1] <- "a"
save(X, late, file = "repeated.RData")
traits$id <- paste0("other-", traits$id)
save(X, traits, file = "strangers.RData")

calls <- matrix(c("AA", "AG", NA, "CC", "TT", "CT"), 3, dimnames = list(c(7, 11, 12), 1:2))
saveRDS(calls, "calls.rds")
labels <- c(iconv("M\u00fcller", "UTF-8", "latin1"), "\u00c5s")
saveRDS(data.frame(id = labels, u = c(1L, NA), v = 3:4), "text.rds")
saveRDS(list(X = X, long = 1:1e9), "sequence.rds")
saveRDS(matrix(0, 1000, 1000), "zeros.rds")
chromosome <- function(codes, map, kind = "A") structure(
  list(data = matrix(codes, 4, dimnames = list(NULL, names(map))), map = map), class = kind)
geno <- list(`1` = chromosome(c(1, 2, 3, NA, 3, 3, 1, 4), c(u = 0, v = 12.5)),
             `2` = chromosome(c(2, 1, 1, 3), c(w = 3)),
             X = chromosome(c(1, 2, 1, 2), c(x = 0), "X"))
cross <- structure(list(geno = geno, pheno = data.frame(y, sex = 0:1, id = ids)),
                   class = c("f2", "cross"))
save(cross, file = "cross.RData")
saveRDS(structure(list(u = 1:4, v = 1:3), class = "data.frame", row.names = ids), "ragged.rds")
saveRDS(`class<-`(cross, c("4way", "cross")), "four.rds")
bytes <- matrix(as.raw(1:4), 2)
saveRDS(bytes, "raw.rds")
save(X, bytes, helper, file = "beside.RData")
saveRDS(X + 1i, "complex.rds")
saveRDS(list(none = X[0, ], helper = helper), "nothing.rds")
setClass("Assay", representation(x = "numeric"))
saveRDS(new("Assay", x = 1), "s4.rds")
"""


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    """Give the folder in which R has run `SCRIPT`."""
    folder = tmp_path_factory.mktemp("r")
    (folder / "write.R").write_text(SCRIPT)
    subprocess.run(["Rscript", "write.R"], cwd=folder, check=True, capture_output=True)
    return folder


@needs("Rscript")
class TestR:
    @pytest.mark.parametrize(
        "name", ["gzip", "bzip2", "xz", "ascii", "old", "frame", "factor", "sparse", "list", "one"]
    )
    @pytest.mark.slow
    def test_each_way_of_saving_a_table(self, from_r, name):
        features = read_features(next(from_r.glob(f"{name}.*")))
        assert (features.ids, features.names) == (IDS, ["u", "v", "w"])
        assert_array_equal(features.to_numpy(), X)

    @pytest.mark.parametrize(
        ("name", "options"),
        [
            ("by_id.RData", {"sheet": "X", "ignore": "sown"}),
            ("by_id.RData", {"sheet": "X", "outcomes": "by_id.RData", "outcomes_sheet": "traits"}),
            ("late_ids.RData", {"sheet": "X"}),
            ("turned.RData", {"sheet": "genes", "samples_in_columns": True}),
            ("by_name.rds", {}),
            ("by_order.rds", {}),
            ("nested.rds", {}),
            ("gzip.rds", {"outcomes": "y.rds"}),
            ("turned.RData", {"sheet": "genes", "outcomes": "y.rds"}),
        ],
    )
    def test_the_outcome_reaches_its_sample(self, from_r, monkeypatch, name, options):
        monkeypatch.chdir(from_r)
        study = read_study(name, target="y", **options)
        assert study.X.ids == IDS
        assert_array_equal(study.X.to_numpy(), X)
        assert_array_equal(study.y, Y)

    def test_a_cross_of_r_qtl(self, from_r, caplog):
        study = read_study(from_r / "cross.RData", target="y")
        assert (study.X.ids, study.X.names) == (IDS, ["u", "v", "w"])
        assert_array_equal(
            study.X.to_numpy().T, [[0, 1, 2, np.nan], [2, 2, 0, np.nan], [1, 0, 0, 2]]
        )
        assert_array_equal(study.y, Y)
        assert study.X.variants[1][1:3] == ("1", 12_500_000)
        assert "chromosome X of cross is left out" in caplog.text

    def test_numbers_are_ids_under_any_heading(self, from_r):
        assert_array_equal(read_study(from_r / "numbered.RData", sheet="M", target="y").y, Y)

    @pytest.mark.parametrize("name", ["strangers.RData", "repeated.RData"])
    def test_a_table_with_other_ids_is_not_paired_by_order(self, from_r, caplog, name):
        caplog.set_level("INFO")
        with pytest.raises(ValueError, match="no column 'y'"):
            read_study(from_r / name, sheet="X", target="y")
        assert "outcomes_sheet" in caplog.text

    def test_letters_dates_and_encodings(self, from_r):
        calls = read_features(from_r / "calls.rds")
        assert calls.ids == ["7", "11", "12"]
        assert_array_equal(calls.to_numpy().T, [[0, 1, np.nan], [0, 2, 1]])
        assert read_features(from_r / "text.rds").ids == ["Müller", "Ås"]
        study = read_study(from_r / "by_id.RData", sheet="X", target="y", covariates="sown")
        assert study.X.names[-1] == "sown=2020-03-02"

    @pytest.mark.parametrize(
        ("name", "options", "cause"),
        [
            ("by_id.RData", {}, r"X \(4 by 3\), traits \(4 by 3\)"),
            ("by_id.RData", {"sheet": "Z"}, "no table named 'Z'"),
            ("s4.rds", {}, r"s4 \(Assay\)"),
            ("raw.rds", {}, r"raw \(raw bytes"),
            ("complex.rds", {}, r"complex \(complex numbers"),
            ("nothing.rds", {}, r"none \(empty\), helper \(a function\)"),
            ("ragged.rds", {}, "ragged.rds is damaged"),
            ("four.rds", {}, "a 4way cross"),
            ("sequence.rds", {}, "max.input.size"),
            ("zeros.rds", {"max_input_size": "1MB"}, "max.input.size"),
        ],
    )
    def test_a_refusal_names_its_cause(self, from_r, name, options, cause):
        with pytest.raises(ValueError, match=cause):
            read_features(from_r / name, **options)

    def test_a_raw_matrix_beside_the_one_that_is_read_is_named(self, from_r, caplog):
        assert_array_equal(read_features(from_r / "beside.RData").to_numpy(), X)
        assert "cannot be read: bytes (raw bytes, not numbers). " in caplog.text

    def test_a_file_cut_anywhere_is_refused(self, from_r, tmp_path):
        whole = (from_r / "old.rds").read_bytes()
        for size in range(8, len(whole), 7):
            (tmp_path / "cut.rds").write_bytes(whole[:size])
            with pytest.raises(ValueError, match=r"cut\.rds"):
                read_features(tmp_path / "cut.rds")


def save_compressed(path, variables):
    savemat(path, variables, do_compression=True)


WRITERS = [savemat, save_compressed, save_hdf5]
LABELLED = {"y": Y, "names": np.array(IDS, object), "wl": np.array([900, 902.5, 905])}


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"X": X, **LABELLED}, {}),
        ({"X": X.T, **LABELLED}, {}),
        ({"X": X.T, **LABELLED}, {"samples_in_columns": True}),
        ({"cal": {"X": X, **LABELLED}, "test": {"X": X[:2]}}, {"sheet": "cal"}),
    ],
)
def test_a_matlab_matrix_takes_labels_and_outcomes_from_vectors(
    tmp_path, write, variables, options
):
    write(tmp_path / "s.mat", variables)
    study = read_study(tmp_path / "s.mat", target="y", **options)
    assert (study.X.ids, study.X.names) == (IDS, ["900", "902.5", "905"])
    assert_array_equal(study.X.to_numpy(), X)
    assert_array_equal(study.y, Y)


@pytest.mark.parametrize(
    ("stored", "settings"),
    [(X.astype(np.float32), {}), (sparse.csc_array(X), {}), (X, {"format": "4"})],
)
def test_other_matlab_matrices(tmp_path, stored, settings):
    savemat(tmp_path / "s.mat", {"X": stored, "Y": np.c_[-Y, Y]}, **settings)
    study = read_study(tmp_path / "s.mat", sheet="X", target="Y.2")
    assert_array_equal(study.X.to_numpy(), X.astype(stored.dtype))
    assert_allclose(study.y, Y)


def test_a_nameless_matrix_must_be_as_wide_as_in_the_fit(tmp_path):
    path = tmp_path / "s.mat"
    savemat(path, {"X": X})
    turned = read_file(path, PartialReading(is_needed=bool, model_plan=ReadingPlan(matrix_width=4)))
    assert (len(turned), turned.names[1:]) == (3, ["V1", "V2", "V3", "V4"])
    with pytest.raises(ValueError, match="3 nameless columns"):
        read_file(path, PartialReading(is_needed=bool, model_plan=ReadingPlan(matrix_width=2)))


@pytest.mark.parametrize("write", WRITERS)
def test_matlab_files_that_are_too_large_or_cut_short(tmp_path, write):
    path = tmp_path / "s.mat"
    write(path, {"X": X, "inner": {"zeros": np.zeros((500, 500))}})
    with pytest.raises(ValueError, match=r"max.input.size"):
        read_features(path, sheet="X", max_input_size="1MB")
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ValueError, match="cut short"):
        read_features(path, sheet="X")


def test_a_damaged_tag_is_refused_before_scipy_reads_it(tmp_path):
    path = tmp_path / "s.mat"
    savemat(path, {"X": X})
    whole = bytearray(path.read_bytes())
    whole[-X.nbytes - 8] = 99  # the type of the values
    path.write_bytes(whole)
    with pytest.raises(ValueError, match="unknown type"):
        read_features(path)


def test_wavelengths_or_the_fit_show_that_samples_are_in_columns(tmp_path):
    path = tmp_path / "s.mat"
    savemat(path, {"X": X.T, "wl": LABELLED["wl"]})
    assert_array_equal(read_features(path).to_numpy(), X)
    savemat(path, {"X": X[:3].T})
    plan = ReadingPlan(matrix_width=3, is_matrix_turned=True)
    square = read_file(path, PartialReading(is_needed=bool, model_plan=plan))
    assert_array_equal(square.numbers([1, 2, 3]).T, X[:3])


def test_datasets_of_pls_toolbox(tmp_path):
    def dataset(data, labels, axis):
        cells = {name: np.full((2, 2), "", object) for name in ("label", "axisscale")}
        cells["label"][:, 0] = np.fromiter(map(np.array, labels), object)
        cells["axisscale"][1, 0] = axis
        return {"name": "scans", "data": data, **cells}

    spectra = dataset(X, labels=[IDS, ""], axis=LABELLED["wl"])
    traits = dataset(np.c_[-Y, Y], labels=["", ["a", "y"]], axis="")
    savemat(tmp_path / "s.mat", {"spectra": spectra, "traits": traits})
    study = read_study(tmp_path / "s.mat", sheet="spectra", target="y")
    assert (study.X.ids, study.X.names) == (IDS, ["900", "902.5", "905"])
    assert_array_equal(study.X.to_numpy(), X)
    assert_array_equal(study.y, Y)


def test_outcomes_in_a_row_of_their_own_file(tmp_path):
    savemat(tmp_path / "x.mat", {"X": X})
    savemat(tmp_path / "y.mat", {"y": Y})
    assert_array_equal(read_study(tmp_path / "x.mat", outcomes=tmp_path / "y.mat", target="y").y, Y)
