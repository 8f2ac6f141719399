"""New genotypes are matched to a model's variants, or the cause is named."""

import numpy as np
import pytest
from genotype_files import write_rows, write_vcf
from helpers import write_bed
from numpy.testing import assert_allclose, assert_array_equal

from component_lasso import ComponentLasso, load, read_features, save
from component_lasso.features.named import Variant
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.options import PartialReading
from component_lasso.formats.registry import read_file
from component_lasso.models.alleles import VariantRecord, recipe_for

NAN = np.nan
CALLS = np.array(["0/0", "0/1", "1/1"])
COUNTS = np.random.default_rng(0).integers(3, size=(30, 10))


def records(sites, counts=COUNTS):
    """Add a column of the counts, as calls, to each site's "ID REF ALT"."""
    pairs = zip(sites, counts.T, strict=False)
    return [f"{site} {' '.join(CALLS[column])}" for site, column in pairs]


def ridge(path):
    X = read_features(path)
    y = np.nan_to_num(X.to_numpy()) @ np.linspace(1, 2, X.shape[1])
    return ComponentLasso(l1_ratio=0, n_components=1).fit(X, y)


def expected(model, counts):
    filled = np.where(np.isnan(counts), COUNTS.mean(axis=0), counts)
    return filled @ model.coef_ + model.intercept_


def without_first(counts=COUNTS):
    return np.c_[np.full(len(counts), NAN), counts[:, 1:]]


@pytest.mark.parametrize("name", [".", "S1_1", "rs5"])
def test_an_insertion_is_not_a_deletion_swapped(tmp_path, caplog, name):
    model = ridge(write_vcf(tmp_path / "a.vcf", *records([f"{name} A AT", *[". A G"] * 9])))
    new = write_vcf(tmp_path / "b.vcf", *records([f"{name} AT A", *[". A G"] * 9]))
    assert_allclose(model.predict(read_features(new)), expected(model, without_first()))
    assert "cannot be told from a deletion" in caplog.text


def test_plink_may_swap_a_named_indel(tmp_path):
    sites = ["v0 A AT", *(f"v{k} A G" for k in range(1, 10))]
    model = ridge(write_vcf(tmp_path / "a.vcf", *records(sites)))
    new = write_bed(tmp_path / "b", 2 - COUNTS, [("A", "AT")] + ["AG"] * 9)
    assert_allclose(model.predict(read_features(new)), expected(model, COUNTS))


def variants(text):
    """From pairs such as "A>G", which counts G."""
    return [Variant("1:5", "1", 5, *pair.split(">")[::-1]) for pair in text.split()]


@pytest.mark.parametrize(
    ("model", "data", "columns", "count"),
    [
        ("A>G", "A>T A>G", [1, 0], 0),
        ("G>A", "A>G A>T", [1, 1], 0),
        ("G>A", "A>G A>AT", [1, 1], 1),  # the insertion is another site
        ("G>A A>T", "A>G A>T", [1, 1], 1),  # split, and then swapped: all but G
        ("A>T A>G", "G>A A>T", [0, 1], 1),
        ("G>A G>T", "G>A A>T", [2, 1], 1),
        ("A>T A>G", "A>G", [1], 0),
        ("A>AT", "AT>A AT>ATT", [0, 2], 2),  # as written beside a deletion
        ("A>G", "AT>A AT>GT", [0, 1], 1),
        ("A>AT", "A>", [0], 0),
        ("CA>CAA", "CA>", [0], 0),
        ("AT>GT", "GT>", [0], 2),
        ("A>G", "T>C", [1], 1),
        ("A>G", ">A", [2], 0),
        ("AT>A", "A>", [0], None),
        ("A>AT A>G", "A>G", [1], None),
        ("A>AT AT>A", "A>AT A>AT", [1, 0], None),
        ("A>G", "A>C A>T", [1, 1], None),  # not the other strand
        ("A>G A>T", "A>C", [1], None),
        ("A>G A>T", ">A", [1], None),
    ],
)
def test_the_count_of_the_models_first_allele(model, data, columns, count):
    fitted = variants(model)
    new = [VariantRecord(column, variant) for column, variant in enumerate(variants(data))]
    recipe = recipe_for(fitted[0], fitted, new, may_swap_indel=False)
    if count is None:
        assert recipe is None
    else:
        assert recipe.shift + np.take(columns, recipe.columns) @ recipe.factors == count


def test_renumbered_ids_are_refused_where_alleles_cannot_tell(tmp_path):
    sites = [f"SNP{k} A G" for k in range(10)]
    model = ridge(write_vcf(tmp_path / "a.vcf", *records(sites)))
    new = write_vcf(tmp_path / "b.vcf", *records(sites, COUNTS[:, 1:]), positions=range(2, 11))
    with pytest.raises(ValueError, match="renumbered"):
        model.predict(read_features(new))


def test_renumbered_ids_give_way_to_positions_whose_alleles_agree(tmp_path, caplog):
    alleles = ["A G", "C T", "A C"] * 4
    sites = [f"SNP{k} {alleles[k]}" for k in range(10)]
    model = ridge(write_vcf(tmp_path / "a.vcf", *records(sites)))
    sites = [f"SNP{k} {alleles[k + 1]}" for k in range(9)]
    new = write_vcf(tmp_path / "b.vcf", *records(sites, COUNTS[:, 1:]), positions=range(2, 11))
    assert_allclose(model.predict(read_features(new)), expected(model, without_first()))
    assert "renumbered" in caplog.text


@pytest.mark.parametrize(("prefix", "shift"), [("rs", 1), ("rs", 5000), ("SNP", 5000)])
def test_another_genome_build_works_with_a_note(tmp_path, caplog, prefix, shift):
    lines = records(f"{prefix}{k} A G" for k in range(10))
    model = ridge(write_vcf(tmp_path / "a.vcf", *lines))
    new = write_vcf(tmp_path / "b.vcf", *lines, positions=np.arange(1, 11) + shift)
    assert_allclose(model.predict(read_features(new)), expected(model, COUNTS))
    assert "another genome build" in caplog.text


def test_dosages_are_on_the_scale_of_their_calls(tmp_path):
    lines = "a A G 0/0/0/1:1 1/1/1/1:3.8 .:2", "x A G 1:0.9 0/1:1 0:0.1", "y A G 1:2 0/1:1 0:0"
    path = write_vcf(tmp_path / "g.vcf", *lines, field="GT:DS")
    values = read_features(path, dosage=True).to_numpy().T
    assert_allclose(values, [[0.5, 1.9, 1], [1.8, 1, 0.2], [2, 1, 0]], rtol=1e-6)
    with pytest.raises(ValueError, match="above the ploidy"):
        read_features(write_vcf(path, "a A G 0/1:3", field="GT:DS"), dosage=True)


def test_dosages_without_calls(tmp_path, caplog):
    path = write_vcf(tmp_path / "g.vcf", "a A G 0 1 .", "b A G 3 1 2", field="DS")
    assert_array_equal(read_features(path).to_numpy().T, [[0, 0.5, NAN], [1.5, 0.5, 1]])
    assert "out of 4" in caplog.text
    assert_allclose(read_features(path, ploidy=6).to_numpy()[0], [0, 1])
    with pytest.raises(ValueError, match="ploidy=2"):
        read_features(path, ploidy=2)


def test_a_vcf_cut_within_its_last_call_is_reported(tmp_path, caplog):
    path = write_vcf(tmp_path / "g.vcf", "a A G 0/0 1/0")
    path.write_bytes(path.read_bytes()[:-3])
    read_features(path)
    assert "cut short" in caplog.text


@pytest.mark.parametrize(
    ("trained", "given", "is_found"),
    [
        (["chr1", "chrX"], ["1", "23"], True),
        (["22", "23"], ["Chr22", "X"], True),
        (["29", "X"], ["29", "30"], True),  # cattle
        (["chr01", "chrM"], ["1", "26"], True),
        (["29", "X"], ["29", "23"], False),  # one of its autosomes
    ],
)
def test_a_chromosome_is_known_by_any_of_its_names(tmp_path, trained, given, is_found):
    for name, chromosomes in ("a.vcf", trained), ("b.vcf", given):
        text = write_vcf(tmp_path / name, *records([". A G"] * 10)).read_text()
        text = text.replace("\n1\t", f"\n{chromosomes[0]} ", 5)
        text = text.replace("\n1\t", f"\n{chromosomes[1]} ")
        (tmp_path / name).write_text(text.replace(" ", "\t"))
    model = ridge(tmp_path / "a.vcf")
    new = read_features(tmp_path / "b.vcf")
    if is_found:
        assert_allclose(model.predict(new), expected(model, COUNTS))
    else:
        with pytest.raises(ValueError, match="5 of the 10"):
            model.predict(new)


def mapped(path, markers):
    """Each marker is "name position alleles column", with that column of COUNTS."""
    rows = [["Marker", "Chrom", "Position", *(f"s{i}" for i in range(len(COUNTS)))]]
    for name, position, (a, b), column in map(str.split, markers):
        rows.append([name, 1, position, *np.array([a + a, a + b, b + b])[COUNTS[:, int(column)]]])
    return write_rows(path, rows)


@pytest.mark.parametrize(
    ("lost", "neighbour", "newcomers"),
    [
        ("m0 1.5 AB 0", "m1 1.5 AB 1", []),
        ("m0 1.5 AG 0", "m1 1.5 AG 1", []),
        ("m0 1.5 AG 0", "m1 1.5 CT 1", []),  # which passes for the other strand
        ("m0 1 AT 0", "m1 1 AG 1", []),  # which passes for a site that lacks T
        ("m0 0.5 AG 0", "m1 1.5 AG 1", ["other 0.5 AG 5"]),
    ],
)
def test_a_neighbour_in_a_genetic_map_is_no_stand_in(tmp_path, caplog, lost, neighbour, newcomers):
    rest = [neighbour, *(f"m{k} {k} {lost.split()[2]} {k}" for k in range(2, 10))]
    model = ridge(mapped(tmp_path / "a.txt", [lost, *rest]))
    new = read_features(mapped(tmp_path / "b.txt", [*newcomers, *rest]))
    assert_allclose(model.predict(new), expected(model, without_first()))
    assert "1 of the 10" in caplog.text


def test_a_map_renamed_throughout_is_matched_by_position(tmp_path):
    model = ridge(mapped(tmp_path / "a.txt", [f"m{k} {k}.5 AG {k}" for k in range(10)]))
    new = mapped(tmp_path / "b.txt", [f"tag{k} {k}.5 AG {k}" for k in range(10)])
    assert_allclose(model.predict(read_features(new)), expected(model, COUNTS))


def test_a_renamed_variant_is_found_at_its_base_pair(tmp_path):
    model = ridge(path := write_bed(tmp_path / "g", COUNTS))
    bim = path.with_suffix(".bim")
    bim.write_text(bim.read_text().replace("v3", "rs77"))
    assert_allclose(model.predict(read_features(path)), expected(model, COUNTS))


@pytest.mark.parametrize(
    ("headings", "cells", "positions"),
    [("ChromPos_v1", "100", [107, 131]), ("ChromPosTag_v1,ChromPosSnp_v1", "100,{}", [161, 137])],
)
def test_two_snps_of_one_dart_tag_have_their_own_positions(tmp_path, headings, cells, positions):
    rows = [f"AlleleID,Chrom_v1,{headings},SNP,RepAvg,a,b,c"]
    for offset, position in zip((7, 31), positions, strict=True):
        change = f"{offset}:A>G"
        rows.append(f"9|F|0-{change}-{change},1A,{cells.format(position)},{change},1,0,1,2")
    (tmp_path / "d.csv").write_text("\n".join(rows))
    assert [v.position for v in read_features(tmp_path / "d.csv").variants] == positions


def test_a_raw_heading_without_an_allele_counts_as_absent(tmp_path, caplog):
    model = ridge(write_bed(tmp_path / "g", COUNTS))
    header = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE", "v0_0"]
    rows = [[0, f"s{i}", 0, 0, 0, -9, 0, *counts[1:]] for i, counts in enumerate(COUNTS)]
    new = write_rows(tmp_path / "n.raw", [header + [f"v{k}_A" for k in range(1, 10)], *rows])
    assert_allclose(model.predict(read_features(new)), expected(model, without_first()))
    assert "v0_0" in caplog.text


def final_report(path, strands):
    """Of A/T sites, whose Top alleles are the complements of their Forward ones."""
    spellings = {"Top": ["AA", "AT", "TT"], "Forward": ["TT", "TA", "AA"]}
    rows = [["SNP Name", "Sample ID", *(f"Allele{k} - {s}" for s in strands for k in (1, 2))]]
    for (i, j), count in np.ndenumerate(COUNTS):
        rows.append([f"m{j}", f"s{i}", *"".join(spellings[s][count] for s in strands)])
    return write_rows(path, rows)


def test_an_illumina_model_keeps_to_its_strand(tmp_path):
    save(ridge(final_report(tmp_path / "a.txt", ["Top"])), tmp_path / "m.json")
    model = load(tmp_path / "m.json")
    both = final_report(tmp_path / "b.txt", ["Forward", "Top"])
    with pytest.raises(ValueError, match="fitted on Illumina's Top"):
        model.predict(read_features(both))
    as_fitted = PartialReading(is_needed=bool, model_plan=ReadingPlan(strand="Top"))
    assert_allclose(model.predict(read_file(both, as_fitted).features), expected(model, COUNTS))
    with pytest.raises(ValueError, match="has only Forward"):
        read_file(final_report(both, ["Forward"]), as_fitted)
