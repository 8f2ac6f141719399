"""Tests of R's serialisation: whole workspaces, short forms, encodings and the Matrix package."""

import struct
import subprocess

import numpy as np
import pytest
from helpers import needs
from numpy.testing import assert_array_equal

from component_lasso import read_features, read_study
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.workspaces.r import r_workspace

pytestmark = needs("Rscript")
SCRIPT = r"""
suppressMessages(library(Matrix))
M <- matrix(1:12 / 2, 3, dimnames = list(c(99999, 100000, 2e5), 903:900))
y <- 3:1
run <- compiler::cmpfun(function(x, ...) {
  for (k in 1:2) x <- switch("a", a = x + k)
  sum(x, ...) })
bytes <- as.raw(1:5)
roots <- sqrt(as.complex(-1:1))
chained <- Reduce(function(parent, k) new.env(parent = parent), 1:500, globalenv())
long <- as.formula(paste("y ~", paste0("x", 1:2000, collapse = "+")))
model <- lm(dist ~ speed, cars)
others <- list(sum, `if`, stats::sd, quote(a), expression(b), stdin(), new("externalptr"))
for (k in 1:1500) assign(paste0("note", k), "a text?\\ ")
for (ascii in c(FALSE, TRUE)) for (version in 2:3)
  save.image(sprintf("all_%s_%d.RData", ascii, version), version = version, ascii = ascii)
writeBin(serialize(M, NULL, xdr = FALSE), "native.rds")
saveRDS(list(X = unname(M), wavenumbers = as.numeric(4003:4000), y = sort(c(2, 1, 3))), "axis.rds")

G <- matrix(c(4, 1, 0, 1, 3, 2, 0, 2, 5), 3)
U <- G * upper.tri(G) + diag(3)
dense <- list(as(G * 1:3, "denseMatrix"), forceSymmetric(G, "L"), forceSymmetric(G, "U"),
              as(G, "dpoMatrix"), triu(G), tril(G), as(G > 1, "denseMatrix"))
dense <- c(dense, lapply(dense[2:6], pack))
sparse <- c(lapply(dense[1:7], as, "CsparseMatrix"), as(G != 0, "nsparseMatrix"),
            diagN2U(as(U, "CsparseMatrix")))
forms <- c(dense, sparse, lapply(sparse, as, "TsparseMatrix"), lapply(sparse, as, "RsparseMatrix"),
           Diagonal(3), Diagonal(x = 1:3), as(c(2L, 1L, 2L), "indMatrix"),
           as(c(2L, 3L, 1L), "pMatrix"), as(cov2cor(G), "corMatrix"))
names(forms) <- make.unique(sapply(forms, class))
saveRDS(list(given = forms, plain = lapply(forms, function(x) as.matrix(x) + 0)), "matrices.rds")
# Later versions of the package have these two.
by_column <- as(c(2L, 1L, 2L), "indMatrix")
attributes(by_column)[c("margin", "Dim")] <- list(2L, 2:3)
packed <- pack(as(G, "dpoMatrix"))
attr(packed, "class") <- "copMatrix"
saveRDS(list(by_column = by_column, packed = packed), "later.rds")

saveRDS(data.frame(id = c("AAAA", "b"), u = 1:2, v = 3:4), "text.rds", compress = FALSE)
saveRDS(data.frame(u = 1:5000, note = factor(rep(strrep("x", 1e5), 5000))), "level.rds")
"""


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    """Give the folder in which R has run `SCRIPT`."""
    folder = tmp_path_factory.mktemp("r")
    (folder / "write.R").write_text(SCRIPT)
    done = subprocess.run(["Rscript", "write.R"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.mark.parametrize("name", ["FALSE_2", "FALSE_3", "TRUE_2", "TRUE_3"])
def test_a_matrix_is_read_from_a_workspace_with_every_kind_of_object(from_r, name):
    study = read_study(from_r / f"all_{name}.RData", sheet="M", target="y")
    assert study.X.ids == ["99999", "100000", "200000"]
    assert study.X.names == ["903", "902", "901", "900"]
    assert_array_equal(study.X.to_numpy(), np.arange(1, 13).reshape(4, 3).T / 2)
    assert_array_equal(study.y, [3, 2, 1])
    grids = r_workspace(from_r / f"all_{name}.RData", ReadOptions()).grids
    assert grids["note1500"].blocks[0].item() == "a text?\\ "


def test_the_native_byte_order_and_a_falling_axis(from_r):
    assert read_features(from_r / "native.rds").to_numpy()[2, 3] == 6
    assert read_study(from_r / "axis.rds", target="y").X.names == ["4003", "4002", "4001", "4000"]


def test_each_class_of_the_matrix_package_equals_its_plain_matrix(from_r):
    workspace = r_workspace(from_r / "matrices.rds", ReadOptions())
    given = [name for name in workspace.grids if name.startswith("given")]
    assert not workspace.unreadable
    assert len(given) == 44
    for name in given:
        plain = workspace.grids[name.replace("given", "plain")]
        assert_array_equal(workspace.grids[name].blocks, plain.blocks, name)


def test_classes_of_later_versions_of_the_matrix_package(from_r):
    grids = r_workspace(from_r / "later.rds", ReadOptions()).grids
    assert_array_equal(grids["by_column"].blocks[0], [[0, 1, 0], [1, 0, 1]])
    assert_array_equal(grids["packed"].blocks[0], [[4, 1, 0], [1, 3, 2], [0, 2, 5]])


@pytest.mark.parametrize(("encoding", "text"), [("CP1250", "Łódź"), ("CP932", "北海")])
def test_unmarked_text_is_in_the_encoding_that_the_file_names(from_r, tmp_path, encoding, text):
    data = (from_r / "text.rds").read_bytes()
    # The header's 14 bytes are followed by the length and the name of the writer's encoding.
    (length,) = struct.unpack_from(">i", data, 14)
    data = data[:14] + struct.pack(">i", len(encoding)) + encoding.encode() + data[18 + length :]
    marked_as_ascii = struct.pack(">ii", 0x40009, 4) + b"AAAA"  # its flags, length and bytes
    unmarked = struct.pack(">ii", 9, 4) + text.encode(encoding)
    assert marked_as_ascii in data
    (tmp_path / "a.rds").write_bytes(data.replace(marked_as_ascii, unmarked))
    assert read_features(tmp_path / "a.rds").ids == [text, "b"]


def test_a_long_level_counts_as_often_as_it_is_used(from_r):
    with pytest.raises(ValueError, match="more than 10"):
        read_features(from_r / "level.rds", max_input_size="10MB")
