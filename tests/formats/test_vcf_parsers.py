"""The parser of VCF in Python agrees with htslib, on values, variants, messages and refusals."""

import gzip
import sys

import numpy as np
import pytest
from genotype_files import write_vcf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from component_lasso import read_features
from component_lasso.formats.genotypes import vcf
from component_lasso.runtime.messages import collecting

HEADER = """##fileformat=VCFv4.2
##INFO=<ID=PR,Number=0,Type=Flag,Description="">
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">
##FORMAT=<ID=DS,Number=A,Type={},Description="">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tå\tb c\td
"""
USUAL_CALLS = ["0/0", "0/1", "1|1", "1|0", "./.", "./1"]
OTHER_CALLS = ["0", "1", ".", "0/0/1/1", "1/2", "0/10", "./././."]
FAULTY_CALLS = ["0/", "A/G", "0-1", "-1/0", ""]
DOSAGES = ["0", "0.25", "1", "1.999", ".", "1e-3", ".5", "2", ""]


@st.composite
def records(draw):
    alternatives = draw(st.sampled_from(["G", "G", "G", "g", "G,T", ".", "<DEL>"]))
    fields = draw(st.sampled_from(["GT", "GT", "GT:DP", "GT:DS", "GT:DP:DS", "DS", "DP:GT"]))
    calls = USUAL_CALLS * 3 + draw(st.sampled_from([[], [], OTHER_CALLS, FAULTY_CALLS]))
    n_dosages = alternatives.count(",") + 1
    dosages = st.lists(st.sampled_from(DOSAGES), min_size=n_dosages, max_size=n_dosages)
    values = {"GT": st.sampled_from(calls), "DP": st.just("7"), "DS": dosages.map(",".join)}
    samples = []
    for _ in range(3):
        n_written = draw(st.sampled_from([1, 3, 3, 3, 3]))
        samples.append(":".join(draw(values[key]) for key in fields.split(":")[:n_written]))
    chromosome = draw(st.sampled_from(["1", "chrX", "scaffold_7"]))
    position = draw(st.sampled_from([0, 5, 77, 1234, 2**31 + 5]))
    site = draw(st.sampled_from([".", "rs1", "rs2", "a;b"]))
    info = draw(st.sampled_from([".", "PR", "X=PR"]))
    fixed = [chromosome, str(position), site, "A", alternatives, ".", "PASS", info, fields]
    return "\t".join(fixed + samples) + "\n"


def outcome(path, monkeypatch, *, has_htslib, **options):
    """Give all that a user gets of the file: its values and the rest, or the error."""
    monkeypatch.setattr(vcf, "_has_htslib", lambda: has_htslib)
    with collecting(holds=lambda _: True) as messages:
        try:
            features = read_features(path, **options)
        except ValueError as error:
            return np.empty(0), str(error)
    rest = features.ids, features.variants, features.has_references, features.ploidy, features.plan
    return features.to_numpy(), (*rest, [str(message) for message in messages])


@settings(max_examples=300)
@given(
    lines=st.lists(records(), min_size=1, max_size=3),
    dosage_type=st.sampled_from(["Float", "Float", "Float", "String"]),
    dosage=st.booleans(),
    ending=st.sampled_from(["\n", "\r\n"]),
)
def test_the_two_parsers_agree(tmp_path, monkeypatch, lines, dosage_type, dosage, ending):
    pytest.importorskip("cyvcf2")
    path = tmp_path / "g.vcf"
    text = HEADER.format(dosage_type) + "".join(lines)
    path.write_bytes(text.replace("\n", ending).encode())
    values, rest = outcome(path, monkeypatch, has_htslib=False, dosage=dosage)
    expected_values, expected_rest = outcome(path, monkeypatch, has_htslib=True, dosage=dosage)
    assert rest == expected_rest
    assert_array_equal(values, expected_values)


def test_an_empty_dosage_is_missing_and_not_zero(tmp_path, vcf_parser):
    path = write_vcf(tmp_path / "g.vcf", "a A G 1/1::7 0/1: 0/0:0.5:7", field="GT:DS:DP")
    assert_array_equal(read_features(path, dosage=True).to_numpy().T, [[2, 1, 0.5]])


@pytest.mark.parametrize(
    ("sample", "cause"), [("0/0:1:0.02", "more values than FORMAT"), ("0/0:NA", "is no dosage")]
)
def test_a_faulty_dosage_is_named(tmp_path, vcf_parser, sample, cause):
    path = write_vcf(tmp_path / "g.vcf", f"a A G 0/1:1 {sample}", field="GT:DS")
    with pytest.raises(ValueError, match=f"of s1, .*{cause}"):
        read_features(path, dosage=True)


def test_a_compressed_vcf_is_read_without_htslib(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cyvcf2", None)
    plain = write_vcf(tmp_path / "g.vcf", "a A G 0/0 0|1 ./.", "b A G,T 1/2 2 0/0")
    (tmp_path / "g.vcf.gz").write_bytes(gzip.compress(plain.read_bytes()))
    counts = read_features(tmp_path / "g.vcf.gz").to_numpy()
    assert_array_equal(counts.T, [[0, 1, np.nan], [1, 0, 0], [1, 2, 0]])
