"""A map beside numeric genotypes places their markers, and BIMBAM's files are read."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import component_lasso as cl

RANDOM = np.random.default_rng(0)
NAMES = [f"snp{number}" for number in range(12)]
IDS = pd.Index([f"L{number}" for number in range(30)], name="taxa")
CALLS = pd.DataFrame(RANDOM.integers(3, size=(30, 12)), IDS, NAMES)
MAP = pd.DataFrame({"SNP": NAMES, "Chromosome": [1] * 6 + [2] * 6, "Position": range(50, 650, 50)})
PLACES = list(zip(MAP["Chromosome"].astype(str), MAP["Position"], strict=True))
Y = CALLS["snp3"] + RANDOM.normal(size=30).round(2)


def places_of(features):
    return [(variant.chromosome, variant.position) for variant in features.variants]


@pytest.fixture
def calls(tmp_path):
    CALLS.to_csv(tmp_path / "calls.csv")
    return tmp_path / "calls.csv"


@pytest.mark.parametrize(
    ("name", "table", "has_header"),
    [
        ("gapit.txt", MAP[::-1], True),
        ("remarks.txt", MAP.assign(Remarks="checked", **{"": ""}), True),
        ("bimbam.txt", MAP[["SNP", "Position", "Chromosome"]], False),
        ("plain.txt", MAP, False),
        ("plink.map", MAP.assign(cM=0)[["Chromosome", "SNP", "cM", "Position"]], False),
    ],
)
def test_a_map_places_the_markers(tmp_path, calls, name, table, has_header):
    table.to_csv(tmp_path / name, sep="\t", index=False, header=has_header)
    for paths in [calls, tmp_path / name], [tmp_path / name, calls]:
        features = cl.read_features(paths)
        assert features.names == NAMES
        assert places_of(features) == PLACES
        assert_array_equal(features.to_numpy(), CALLS)


def test_names_that_r_rewrote_are_found(tmp_path):
    CALLS.set_axis([f"X{k}.a" for k in range(12)], axis=1).to_csv(tmp_path / "calls.csv")
    MAP.assign(SNP=[f"{k}-a" for k in range(12)]).to_csv(tmp_path / "map.csv", index=False)
    assert places_of(cl.read_features([tmp_path / "calls.csv", tmp_path / "map.csv"])) == PLACES


def test_markers_that_the_map_lacks_are_kept_and_named(tmp_path, calls, caplog):
    MAP[1:].to_csv(tmp_path / "map.csv", index=False)
    assert cl.read_features([calls, tmp_path / "map.csv"]).names == NAMES
    assert "not in map.csv: 1 (snp0)" in caplog.text


@pytest.mark.parametrize(
    ("table", "words"),
    [(MAP.assign(SNP=MAP["SNP"] + "x"), "Name them alike"), (pd.concat([MAP, MAP[:1]]), "twice")],
)
def test_a_wrong_map_is_refused(tmp_path, calls, table, words):
    table.to_csv(tmp_path / "map.csv", index=False)
    with pytest.raises(ValueError, match=words):
        cl.read_features([calls, tmp_path / "map.csv"])


def test_the_model_needs_no_map_to_predict_but_heeds_its_alleles(tmp_path, calls):
    MAP.assign(alleles="A/G").to_csv(tmp_path / "map.csv", index=False)
    model = cl.ComponentLasso(alpha=0.05).fit(cl.read_features([calls, tmp_path / "map.csv"]), Y)
    expected = cl.ComponentLasso(alpha=0.05).fit(CALLS, Y).predict(CALLS)
    assert_allclose(model.predict(cl.read_features(calls, like=model)), expected, atol=1e-6)
    (2 - CALLS).to_csv(tmp_path / "other.csv")
    MAP.assign(alleles="G/A").to_csv(tmp_path / "map.csv", index=False)
    flipped = cl.read_features([tmp_path / "other.csv", tmp_path / "map.csv"], like=model)
    assert_allclose(model.predict(flipped), expected, atol=1e-6)


def write_bimbam(path, values, alleles=("A", "G"), separator=", "):
    rows = [[name, *alleles, *map(str, column.fillna("NA"))] for name, column in values.items()]
    path.write_text("".join(separator.join(row) + "\n" for row in rows))
    return path


@pytest.mark.parametrize("separator", [", ", ",", " ", "\t"])
def test_mean_genotypes_with_their_annotation_and_phenotypes(tmp_path, separator):
    means = (CALLS * 0.75).astype(object)
    means.iloc[0, 0] = np.nan
    genotypes = write_bimbam(tmp_path / "geno.txt", means, separator=separator)
    MAP[["SNP", "Position", "Chromosome"]].to_csv(tmp_path / "anno.txt", index=False, header=False)
    Y.to_csv(tmp_path / "pheno.txt", index=False, header=False)
    study = cl.read_study(
        [genotypes, tmp_path / "anno.txt"],
        outcomes=tmp_path / "pheno.txt",
        outcomes_header_row=0,
        target="V1",
        pair_rows=True,
    )
    assert_array_equal(study.X.to_numpy(), means.astype(float))
    assert_allclose(study.y, Y)
    assert study.X.variants[0] == ("snp0", "1", 50, "A", "G")


def test_mean_genotypes_are_not_joined_by_row_number_unasked(tmp_path):
    genotypes = write_bimbam(tmp_path / "geno.txt", CALLS)
    Y.rename("y").to_csv(tmp_path / "traits.csv")
    with pytest.raises(ValueError, match="pair_rows"):
        cl.read_study(genotypes, outcomes=tmp_path / "traits.csv", target="y")


def test_mean_genotypes_count_their_first_allele(tmp_path):
    model = cl.ComponentLasso(alpha=0.05)
    model.fit(cl.read_features(write_bimbam(tmp_path / "a.txt", CALLS)), Y)
    expected = cl.ComponentLasso(alpha=0.05).fit(CALLS, Y).predict(CALLS)
    other = write_bimbam(tmp_path / "b.txt", 2 - CALLS, alleles=("G", "A"))
    assert_allclose(model.predict(cl.read_features(other, like=model)), expected, atol=1e-6)


def test_a_last_separator_is_no_sample(tmp_path):
    path = write_bimbam(tmp_path / "geno.txt", CALLS)
    path.write_text(path.read_text().replace("\n", ",\n"))
    assert_array_equal(cl.read_features(path).to_numpy(), CALLS)


def test_a_short_row_of_mean_genotypes_is_refused(tmp_path):
    path = write_bimbam(tmp_path / "geno.txt", CALLS)
    path.write_text(path.read_text() + "last, A, G, 1\n")
    with pytest.raises(ValueError, match="row 13"):
        cl.read_features(path)
