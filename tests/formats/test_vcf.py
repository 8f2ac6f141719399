"""VCF files as editors, spreadsheets and interrupted programs leave them."""

import subprocess
import sys

import numpy as np
import pytest
from genotype_files import plink2, write_vcf
from helpers import needs
from numpy.testing import assert_allclose, assert_array_equal

from component_lasso import read_features

RECORDS = "a A G 0/0 0/1 1/1", "b C T 1/1 ./. 0/1"
COUNTS = [[0, 1, 2], [2, np.nan, 1]]


def test_a_call_stands_in_where_there_is_no_dosage(tmp_path):
    path = write_vcf(tmp_path / "g.vcf", "a A G 0/1 ./.:0.5 1/1:. ./.", field="GT:DS")
    with path.open("a") as stream:
        stream.write("1 9 b A G,T . . . GT 0/1 1/2 0/0 2/2\n".replace(" ", "\t"))
        stream.write("1 19 c A G,T . . . GT:DS 0/1 1/2 0/0 2/2\n".replace(" ", "\t"))
    expected = [[1, 0.5, 2, np.nan], *[[1, 1, 0, 0], [0, 1, 0, 2]] * 2]
    assert_array_equal(read_features(path, dosage=True).to_numpy().T, expected)
    with pytest.raises(ValueError, match="Leave out dosage=True"):
        read_features(write_vcf(path, *RECORDS), dosage=True)


@needs("plink2")
def test_dosages_as_plink2_exports_them(tmp_path):
    path = write_vcf(tmp_path / "g.vcf", "a A G 0 0.5 2", "b A G 1 2 0", field="DS")
    plink2(tmp_path, "--vcf g.vcf dosage=DS --export vcf vcf-dosage=DS --out o")
    exported = read_features(tmp_path / "o.vcf", dosage=True)
    assert_allclose(exported.to_numpy(), read_features(path).to_numpy(), atol=1e-4)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\n\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", " \r\n").encode(),
        lambda text: text.replace("\t", " \t ").encode(),
        lambda text: text.replace("\t", "  ").encode(),
        lambda text: text.replace("\n", "\t\t\n").encode(),
    ],
)
def test_marks_and_spaces_of_an_editor_are_accepted(tmp_path, saved):
    path = write_vcf(tmp_path / "g.vcf", *RECORDS)
    path.write_bytes(saved(path.read_text()))
    features = read_features(path)
    assert (features.ids, features.names) == (["s0", "s1", "s2"], ["a", "b"])
    assert_array_equal(features.to_numpy().T, COUNTS)


@pytest.mark.slow
def test_faults_on_undeclared_contigs_are_named_and_crash_nothing(tmp_path):
    causes = {
        "2 5 c A G . . . GT 0/1 NA 0/0": "line 7 (2:5): 'NA', of s1, is no call",
        "2 x c A G . . . GT 0/1 0/0 0/0": "the position 'x'",
        "2 5 c A G . . . GT 0/1 0/0": "line 7: 11 fields",
        "2 5 c A G . . . GT 0/1 0/0 0/0 1/1": "line 7: 13 fields",
        "2 5 c A G . . . DS:GT 1 1 1": "GT must come first",
        "2 5 c A G . . . GT:DS 0/1:x 0/0:0 0/0:0": "line 7 (2:5)",
    }
    start = write_vcf(tmp_path / "g.vcf", *RECORDS).read_text().replace("##contig=<ID=1>\n", "")
    paths = [tmp_path / f"{k}.vcf" for k in range(len(causes))]
    for path, record in zip(paths, causes, strict=True):
        path.write_text(start + record.replace(" ", "\t") + "\n")
    script = """
import sys, component_lasso
for path in sys.argv[1:]:
    try:
        print(component_lasso.read_features(path))
    except ValueError as error:
        print(error)
"""
    said = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, check=True)
    for message, cause in zip(said.stdout.decode().splitlines(), causes.values(), strict=True):
        assert cause in message


def test_a_repeated_sample_is_named(tmp_path):
    path = write_vcf(tmp_path / "g.vcf", *RECORDS)
    path.write_text(path.read_text().replace("s2", "s1"))
    with pytest.raises(ValueError, match="'s1' is a duplicate"):
        read_features(path)


@needs("bcftools")
@pytest.mark.parametrize("name", ["o.vcf.gz", "o.bcf"])
def test_bgzf_without_its_end_marker_is_cut_short(tmp_path, name):
    source, path = write_vcf(tmp_path / "g.vcf", *RECORDS), tmp_path / name
    subprocess.run(["bcftools", "view", "-o", path, source], check=True)
    assert_array_equal(read_features(path).to_numpy().T, COUNTS)
    path.write_bytes(path.read_bytes()[:-28])
    with pytest.raises(ValueError, match="cut short"):
        read_features(path)


def one_record(path, chromosome, position, cells):
    head = '##fileformat=VCFv4.2\n##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    head += '##FORMAT=<ID=DS,Number=A,Type=Float,Description="">\n'
    head += "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c\n".replace(" ", "\t")
    path.write_text(
        head + f"{chromosome} {position} . A G . . . GT:DS {cells}\n".replace(" ", "\t")
    )
    return read_features(path, dosage=True)


@pytest.mark.parametrize(
    ("chromosome", "cells", "expected"),
    [
        ("X", "0/1:1 .:0.9 ./.:0.9", [1, 1.8, 0.9]),
        ("23", "0/1:1 .:0.9 1:1", [1, 1.8, 2]),
        ("1", "0/1:1 .:0.9 ./.:0.9", [1, 0.9, 0.9]),
        ("X", "0/1:1 .:0.9 .:1.7", [1, 0.9, 1.7]),
    ],
)
def test_a_lone_dot_is_haploid_where_calls_can_be(tmp_path, chromosome, cells, expected):
    values = one_record(tmp_path / "a.vcf", chromosome, 5, cells).to_numpy()[:, 0]
    assert values == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("position", [2**31 - 1, 2**31, 2**32 + 7])
def test_a_position_past_32_bits_stays_whole(tmp_path, position):
    features = one_record(tmp_path / "a.vcf", "1", position, "0/1:1 0/0:0 1/1:2")
    assert (features.names, features.variants[0].position) == ([f"1:{position}"], position)
