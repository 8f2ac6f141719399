"""Tests of VCF dosages, and of files as editors and interrupted programs leave them."""

import subprocess
import sys

import numpy as np
import pytest
from genotype_files import plink2, write_vcf
from helpers import needs
from numpy.testing import assert_allclose, assert_array_equal

from component_lasso import read_features

pytestmark = pytest.mark.usefixtures("vcf_parser")
RECORDS = "a A G 0/0 0/1 1/1", "b C T 1/1 ./. 0/1"
COUNTS = [[0, 1, 2], [2, np.nan, 1]]


def test_a_call_stands_in_where_there_is_no_dosage(tmp_path):
    path = write_vcf(tmp_path / "g.vcf", "a A G 0/1 ./.:0.5 1/1:. ./.", field="GT:DS")
    with path.open("a") as stream:
        stream.write("1 9 b A G,T . . . GT 0/1 1/2 0/0 2/2\n".replace(" ", "\t"))
        stream.write("1 19 c A G,T . . . GT:DS 0/1 1/2 0/0 2/2\n".replace(" ", "\t"))
    counts_of_g_and_t = [[1, 1, 0, 0], [0, 1, 0, 2]]
    expected = [[1, 0.5, 2, np.nan], *counts_of_g_and_t, *counts_of_g_and_t]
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
    "edit",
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
def test_marks_and_spaces_of_an_editor_are_accepted(tmp_path, edit):
    path = write_vcf(tmp_path / "g.vcf", *RECORDS)
    path.write_bytes(edit(path.read_text()))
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
        print(component_lasso.read_features(path, dosage=True))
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
    source = write_vcf(tmp_path / "g.vcf", *RECORDS)
    path = tmp_path / name
    subprocess.run(["bcftools", "view", "-o", path, source], check=True)
    assert_array_equal(read_features(path).to_numpy().T, COUNTS)
    path.write_bytes(path.read_bytes()[:-28])
    with pytest.raises(ValueError, match="cut short"):
        read_features(path)


def write_dosages(path, *records):
    """Write a VCF of three samples. Each record is "CHROM POS GT:DS GT:DS GT:DS"."""
    lines = [
        "##fileformat=VCFv4.2",
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="">',
        '##FORMAT=<ID=DS,Number=A,Type=Float,Description="">',
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c",
    ]
    for record in records:
        chromosome, position, samples = record.split(maxsplit=2)
        lines.append(f"{chromosome} {position} . A G . . . GT:DS {samples}")
    path.write_text("\n".join(lines).replace(" ", "\t") + "\n")
    return path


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
    path = write_dosages(tmp_path / "a.vcf", f"{chromosome} 5 {cells}")
    assert read_features(path, dosage=True).to_numpy()[:, 0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("chromosome", "other_record", "expected", "warning"),
    [
        ("23", "23 9 1 0/1 0/0", 1.6, None),  # a man
        ("scaffold7", "scaffold7 9 0 0/1 0/0", 1.6, None),
        ("23", "23 9 0/1 0/1 0/0", 0.8, None),  # a cow
        ("23", "23 9 .:1.9 0/1 0/0", 0.8, None),
        ("23", "24 9 1 1 0", 0.8, "as not haploid"),
        ("X", "X 9 0/1 1 0", 0.8, "as not haploid"),  # a woman, or a pseudo-autosomal region
        ("NC_000023.11", "1 9 0/1 0/1 0/0", 1.6, "as haploid"),
    ],
)
@pytest.mark.parametrize("comes_first", [False, True])
def test_a_lone_dot_has_the_ploidy_of_its_samples_other_calls_on_the_chromosome(
    tmp_path, caplog, chromosome, other_record, expected, warning, comes_first
):
    records = [other_record]
    column = 0 if comes_first else 1
    records.insert(column, f"{chromosome} 5 .:0.8 0/1:0.9 1/1")
    features = read_features(write_dosages(tmp_path / "a.vcf", *records), dosage=True)
    assert_allclose(features.to_numpy()[:, column], [expected, 0.9, 2], atol=1e-4)
    if warning is None:
        assert not caplog.text
    else:
        assert warning in caplog.text
        assert f"({chromosome})" in caplog.text


def test_a_fault_after_a_lone_dot_is_named_at_its_own_line(tmp_path):
    records = "23 5 .:0.8 0/1 1/1", "23 7 1 0/1 1/1", "23 9 1 NA 1/1"
    with pytest.raises(ValueError, match=r"line 7 \(23:9\)"):
        read_features(write_dosages(tmp_path / "a.vcf", *records), dosage=True)


@needs("plink2")
@pytest.mark.parametrize(
    ("chromosome", "species"), [("X", ""), ("MT", ""), ("23", "--cow"), ("X", "--cow")]
)
@pytest.mark.parametrize("kind", ["vcf", "bcf"])
def test_plink2s_dosages_on_numbered_chromosomes(tmp_path, caplog, chromosome, species, kind):
    write_dosages(tmp_path / "g.vcf", f"{chromosome} 5000000 ./.:1.6 ./.:0.6 1/1:2")
    (tmp_path / "sex.txt").write_text("#IID SEX\na 1\nb 2\nc 2\n")
    export = f"--output-chr 26 --export {kind} vcf-dosage=DS --out o"
    plink2(tmp_path, f"{species} --vcf g.vcf dosage=DS --update-sex sex.txt {export}")
    features = read_features(tmp_path / f"o.{kind}", dosage=True)
    assert_allclose(features.to_numpy()[:, 0], [1.6, 0.6, 2], atol=1e-3)
    assert not caplog.text


@pytest.mark.parametrize("line", ["##source=other", "##bcftools_mergeCommand=merge a.vcf b.vcf"])
def test_plink2s_header_is_no_evidence_in_a_merged_file(tmp_path, line):
    path = write_dosages(tmp_path / "a.vcf", "1 5 .:0.8 0/1 1/1", "1 9 0/1 0/1 1/1")
    path.write_text(path.read_text().replace("#CHROM", f"##source=PLINKv2.00\n{line}\n#CHROM"))
    assert read_features(path, dosage=True).to_numpy()[0, 0] == pytest.approx(0.8)


def test_dosages_without_calls_on_a_sex_chromosome_get_a_warning(tmp_path, caplog):
    path = write_vcf(tmp_path / "g.vcf", "a A G 0.5 1 2", field="DS")
    path.write_text(path.read_text().replace("\n1\t", "\nchrX\t"))
    assert_array_equal(read_features(path).to_numpy()[:, 0], [0.5, 1, 2])
    assert "no dosage is taken as haploid" in caplog.text


@pytest.mark.parametrize("position", [2**31 - 1, 2**31, 2**32 + 7])
def test_a_position_past_32_bits_stays_whole(tmp_path, position):
    path = write_dosages(tmp_path / "a.vcf", f"1 {position} 0/1:1 0/0:0 1/1:2")
    features = read_features(path, dosage=True)
    assert (features.names, features.variants[0].position) == ([f"1:{position}"], position)
