"""A compressed file is read as the plain one, and a damaged one is refused by name."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from genotype_files import write_vcf
from numpy.testing import assert_array_equal

from component_lasso import read_features
from component_lasso.formats.compression import zstd


def zipped(content, names=("inner", "__MACOSX/._inner")):
    """Give the bytes of a zip that has this content under each name."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)
    return packed.getvalue()


PACKINGS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": zstd.compress,
    "zip": zipped,
}
FRAME = pd.DataFrame({"a": [0, 2, 1], "b": [1, 1, 0]}, ["s0", "s1", "s2"])
WRITERS = {
    "csv": FRAME.to_csv,
    "xlsx": FRAME.to_excel,
    "parquet": FRAME.to_parquet,
    "vcf": lambda path: write_vcf(path, "a A G 0/0 1/1 0/1", "b A G 0/1 0/1 0/0"),
}


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("kind", WRITERS)
def test_a_compressed_file_reads_as_the_plain_one(tmp_path, kind, packing):
    WRITERS[kind](tmp_path / f"a.{kind}")
    path = tmp_path / f"a.{kind}.{packing}"
    path.write_bytes(PACKINGS[packing]((tmp_path / f"a.{kind}").read_bytes()))
    assert_array_equal(read_features(path).to_numpy(), FRAME)


@pytest.mark.parametrize("packing", PACKINGS)
def test_an_archive_cut_short_is_refused(tmp_path, packing):
    whole = PACKINGS[packing](FRAME.to_csv().encode())
    path = tmp_path / "a"
    for size in np.linspace(10, len(whole) - 1, 12).astype(int):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"cut short|workbook"):
            read_features(path)


def test_a_zip_of_several_files_is_refused(tmp_path):
    (tmp_path / "a.zip").write_bytes(zipped(b"id,a\nx,1\n", ["one", "two"]))
    with pytest.raises(ValueError, match="holds 2 files"):
        read_features(tmp_path / "a.zip")


@pytest.mark.parametrize("names", [["é.csv"], ["é.xml", "mimetype"]], ids=["one file", "workbook"])
@pytest.mark.parametrize(
    ("record", "offset"),
    [(b"PK\1\2", 6), (b"PK\1\2", 46), (b"PK\3\4", 30), (b"PK\5\6", 17)],
    ids=["version", "name in the directory", "name at the member", "offset of the directory"],
)
def test_a_zip_with_a_damaged_field_is_named(tmp_path, names, record, offset):
    data = bytearray(zipped(FRAME.to_csv().encode(), names))
    data[data.index(record) + offset] = 183
    (tmp_path / "a.zip").write_bytes(data)
    with pytest.raises(ValueError, match=r"a\.zip"):
        read_features(tmp_path / "a.zip")
