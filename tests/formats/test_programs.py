"""Files as particular programs write them, whole and damaged."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from genotype_files import plink2, write_vcf
from helpers import genotypes, needs, write_bed
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from component_lasso import read_features, read_study

NAN = np.nan
VALUES = [[0, 2, 1], [1, NAN, 0], [2, 0, 0]]  # samples a, b and c
LONG = "".join(
    f"m{j}\t{sample}\t{call[0]}\t{call[1]}\t0.9\n"
    for sample, calls in zip("abc", ["AA GG AG", "AG -- AA", "GG AA AA"], strict=True)
    for j, call in enumerate(calls.split())
)
ILLUMINA = "[Header]\nGSGT Version\t2.0.4\nNum SNPs\t3\n[Data]\n"
DART = "*,*,*,*,P1,P1,P1\n*,*,*,*,A,B,C\nAlleleID,SNP,CallRate,RepAvg,a,b,c\n"
ROWS = "0\t1\t2\n", "2\tnull\t0\n", "1\t0\t0\n"
FILES = {
    "long": {
        "": ILLUMINA + "SNP Name\tSample ID\tAllele1 - Top\tAllele2 - Top\tGC Score\n" + LONG
    },
    "matrix": {
        "": ILLUMINA + "\ta\tb\tc\nm0\tAA|0.9\tAB|0.8\tBB|1\nm1\tBB\t--|0\tAA\nm2\tAB\tAA\tAA\n"
    },
    "cross": {"": "y,id,m0,m1,m2\n,,1,1,X\n,,0,2.5,7\n1.5,a,A,B,H\n-,b,H,-,A\n2,c,B,A,A\n"},
    "cross without positions": {"": "id,m0,m1,m2\n,1,1,X\na,A,B,H\nb,H,D,A\nc,B,A,A\n"},
    "dart": {"": DART + "1|F,3:A>G,1,1,0,2,1\n2|F,9:C>T,1,1,1,-,0\n3|F,5:A>C,1,1,2,0,0\n"},
    "dart in two rows": {
        "": DART + "1|F,,1,1,1,1,0\n1|F-3,3:A>G,1,1,0,1,1\n2|F,,1,1,0,-,1\n2|F-9,9:C>T,1,1,1,-,0\n"
        "3|F,,1,1,1,1,1\n3|F-5,5:A>C,1,1,1,0,0\n"
    },
    "axiom": {
        "": '#%note="1, 2\n' * 50
        + "probeset_id\ta.CEL_call_code\tb.CEL_call_code\tc.CEL_call_code\tCR\n"
        "m0\t0\t1\t2\t1\nm1\t2\t-1\t0\t1\nm2\t1\t0\t0\t1\n"
    },
    "gct 1.2": {
        "": "#1.2\n3\t3\nName\tDescription\ta\tb\tc\n"
        + "".join(f"g{k}\tna\t{row}" for k, row in enumerate(ROWS))
    },
    "gct 1.3": {
        "": "#1.3\n3\t3\t1\t1\nid\tsize\ta\tb\tc\ny\tna\t1.5\tNA\t2\n"
        + "".join(f"g{k}\t7\t{row}" for k, row in enumerate(ROWS))
    },
    "geo": {
        "": '!Series_title\t"A, b"\n' * 40 + '!Sample_characteristics_ch1\t"y: 1.5"\t""\t"y: 2"\n'
        '!series_matrix_table_begin\n"ID_REF"\t"a"\t"b"\t"c"\n'
        + "".join(f'"{k}_at"\t{row}' for k, row in enumerate(ROWS)) + "!series_matrix_table_end\n"
    },
    "cbioportal": {
        "": "Hugo_Symbol\tEntrez_Gene_Id\ta\tb\tc\n"
        + "".join(f"{name}\t{k}\t{ROWS[k]}" for k, name in enumerate(["MAX", "", "MAX"]))
    },
    "ped": {
        ".ped": "0 a 0 0 0 -9 A A G G A G\n0 b 0 0 0 -9 G A 0 0 A A\n0 c 0 0 0 -9 G G A A A A\n",
        ".map": "1 m0 0 5\n1 m1 0 6\n1 m2 0 7\n",
    },
    "tped": {
        ".tped": "1 m0 0 5 1 1 1 2 2 2\n1 m1 0 6 2 2 0 0 1 1\n1 m2 0 7 2 1 1 1 1 1\n",
        ".tfam": "0 a 0 0 0 -9\n0 b 0 0 0 -9\n0 c 0 0 0 -9\n",
    },
}  # fmt: skip


def written(folder, kind):
    for suffix, text in FILES[kind].items():
        (folder / f"data{suffix}").write_text(text)
    return folder / f"data{next(iter(FILES[kind]))}"


@pytest.mark.parametrize("kind", FILES)
def test_each_program_gives_the_same_values(tmp_path, kind):
    features = read_features(written(tmp_path, kind))
    assert features.ids == ["a", "b", "c"]
    assert_array_equal(features.to_numpy(), VALUES)


@pytest.mark.parametrize("kind", ["cross", "gct 1.3", "geo"])
def test_traits_in_the_same_file_can_be_the_target(tmp_path, kind):
    study = read_study(written(tmp_path, kind), target="y")
    assert_array_equal(study.y, [1.5, 2])
    assert_array_equal(study.X.to_numpy(), VALUES[::2])


def test_names_and_maps(tmp_path):
    assert read_features(written(tmp_path, "cbioportal")).names == ["MAX|0", "1", "MAX|2"]
    assert read_features(written(tmp_path, "cross")).variants[1] == ("m1", "1", 2_500_000, "B", "A")


@pytest.mark.parametrize("kind", FILES)
@settings(max_examples=60)
@given(
    share=st.floats(0, 1),
    junk=st.sampled_from(["", *'\n\t ,"#-0A*é']),
    size=st.sampled_from([0, 1, 5, 9999]),
)
@pytest.mark.slow
def test_damage_gives_values_or_an_error_that_names_a_file(tmp_path, kind, share, junk, size):
    path = written(tmp_path, kind)
    text = path.read_text()
    at = len(text) - int(share * min(len(text), 250))
    path.write_text(text[:at] + junk + text[at + size :])
    try:
        features = read_features(path)
    except ValueError as error:
        assert "data" in str(error)
    else:
        assert features.to_numpy().shape == features.shape


@pytest.mark.parametrize("kind", ["gct 1.2", "gct 1.3", "geo", "ped", "tped"])
def test_formats_that_state_their_size_notice_a_cut(tmp_path, kind):
    path = written(tmp_path, kind)
    path.write_text(path.read_text()[:-8])
    with pytest.raises(ValueError, match=r"again|cells"):
        read_features(path)


@needs("plink2")
@pytest.mark.parametrize("calls", ["0/1 1/1 ./.", "0|1 1|0 1|1"])
@pytest.mark.parametrize("version", ["1.1", "1.2", "1.3"])
def test_bgen_from_plink2(tmp_path, version, calls):
    vcf = write_vcf(tmp_path / "g.vcf", f"a A G {calls}")
    plink2(tmp_path, f"--vcf g.vcf --export bgen-{version} ref-first --out o")
    features = read_features(tmp_path / "o.bgen")
    assert (features.ids, features.variants) == (["s0", "s1", "s2"], read_features(vcf).variants)
    assert_allclose(features.to_numpy(), read_features(vcf).to_numpy(), atol=1e-4)
    (tmp_path / "o.sample").unlink()
    if version == "1.1":
        with pytest.raises(ValueError, match=r"o\.sample"):
            read_features(tmp_path / "o.bgen")
    else:
        assert read_features(tmp_path / "o.bgen").shape == (3, 1)


def test_bgen_with_three_alleles_and_cut_short(tmp_path):
    from bgen import BgenWriter

    with BgenWriter(tmp_path / "g.bgen", 6, samples=list("abcdef")) as file:
        file.add_variant("v", "rs1", "1", 5, ["A", "C", "G"], np.eye(6))
    values = read_features(tmp_path / "g.bgen").to_numpy().T
    assert_array_equal(values, [[0, 1, 2, 0, 1, 0], [0, 0, 0, 1, 1, 2]])
    whole = (tmp_path / "g.bgen").read_bytes()
    for size in range(0, len(whole), 9):
        (tmp_path / "cut.bgen").write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"cut\.bgen"):
            read_features(tmp_path / "cut.bgen")


@needs("plink2")
@pytest.mark.parametrize("has_cm", [False, True])
def test_a_pvar_and_psam_without_headers(tmp_path, has_cm):
    bed = read_features(write_bed(tmp_path / "g", genotypes()[0]))
    plink2(tmp_path, "--bfile g --make-pgen --out o")
    (tmp_path / "g.fam").replace(tmp_path / "o.psam")
    bim = pd.read_csv(tmp_path / "g.bim", sep="\t", header=None).drop(columns=[] if has_cm else 2)
    bim.to_csv(tmp_path / "o.pvar", sep="\t", header=False, index=False)
    pgen = read_features(tmp_path / "o.pgen")
    assert (pgen.ids, pgen.variants) == (bed.ids, bed.variants)


@needs("plink1.9")
def test_compound_genotypes_from_plink(tmp_path):
    counts = genotypes()[0]
    write_bed(tmp_path / "g", counts)
    command = ["plink1.9", "--bfile", "g", "--recode", "compound-genotypes", "--out", "o"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert_array_equal(read_features(tmp_path / "o.map").to_numpy(), 2 - counts)
