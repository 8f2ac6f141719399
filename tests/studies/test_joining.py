"""Which column holds the IDs, clinical tables, filters, and names that differ in spelling."""

import pickle

import numpy as np
import pandas as pd
import pytest
from genotype_files import write_rows
from helpers import blocks, genotypes, write_bed
from numpy.testing import assert_allclose, assert_array_equal

import component_lasso as cl


def table(path, text, delimiter=","):
    return write_rows(path, [row.split(",") for row in text.split(";")], delimiter)


@pytest.mark.parametrize(
    "traits",
    [
        "IDSORT,INDIV,y;1,3,30;2,1,10;3,4,40;4,2,20",  # the row numbers match too
        "Name,code,y;Ann,3,30;Bo,1,10;Cy,4,40;Di,2,20",
        ",Entry,y;1,3,30;2,1,10;3,4,40;4,2,20",
        "Entry,Plot,y;1,3,10;2,1,20;3,4,30;4,2,40",
        "y,sire,tag;30,1,3;10,2,1;40,2,4;20,3,2",
    ],
)
def test_the_id_column_is_the_one_that_matches(tmp_path, traits):
    data = table(tmp_path / "x.csv", "id,m;1,1;2,2;3,3;4,4")
    traits = table(tmp_path / "y.csv", traits)
    assert_array_equal(cl.read_study(data, outcomes=traits, target="y").y, [10, 20, 30, 40])


def test_ids_that_count_up_beat_a_feature_that_matches_by_chance(tmp_path):
    data = table(tmp_path / "x.csv", "GID,age;1,3;2,1;3,2")
    study = cl.read_study(data, outcomes=table(tmp_path / "y.csv", "id,y;1,1;2,2;3,3"), target="y")
    assert (study.X.names, list(study.y)) == (["age"], [1, 2, 3])


def test_row_numbers_in_the_data_are_neither_ids_nor_features(tmp_path):
    data = table(tmp_path / "x.csv", "IDSORT,INDIV,m;1,b,2;2,a,1")
    study = cl.read_study(data, outcomes=table(tmp_path / "y.csv", "id,y;a,1;b,2"), target="y")
    assert (study.X.names, list(study.y)) == (["m"], [2, 1])
    assert cl.read_features(table(data, "day,id,m;1,b,2;2,a,1")).names == ["day", "m"]


def test_two_columns_that_match_are_not_guessed_between(tmp_path):
    data = table(tmp_path / "x.csv", "id,m;a,1;b,2")
    with pytest.raises(ValueError, match="own, mate could hold"):
        cl.read_study(
            data, outcomes=table(tmp_path / "y.csv", "y,own,mate;1,a,b;2,b,a"), target="y"
        )


@pytest.mark.parametrize(
    ("fam", "pheno"),
    [("F,1;F,2;G,1", "G,1,3;F,1,1;F,2,2"), ("F,1;F,2;G,3", "G,3,3;G,1,9;F,1,1;F,2,2")],
)
def test_fid_and_iid_name_a_sample_together(tmp_path, fam, pheno):
    bed = write_bed(tmp_path / "g", np.eye(3))
    table(tmp_path / "g.fam", (fam + ";").replace(";", ",0,0,0,-9;")[:-1], " ")
    traits = table(tmp_path / "t.txt", "FID,IID,y;" + pheno, " ")
    assert_array_equal(cl.read_study(bed, outcomes=traits, target="y").y, [1, 2, 3])


@pytest.mark.parametrize("event", ["OS_STATUS", "OS_STATUS=DECEASED", "OS_STATUS=1:DECEASED"])
def test_a_cbioportal_clinical_table(tmp_path, event):
    text = "#Patient,Months,Status;#STRING,NUMBER,STRING;#1,1,1;PATIENT_ID,OS_MONTHS,OS_STATUS;"
    text += "a,0,1:DECEASED;b,[Not Available],0:LIVING;c,4.5,0:LIVING"
    files = table(tmp_path / "x.csv", "id,m;a,1;b,2;c,3"), table(tmp_path / "y.txt", text, "\t")
    study = cl.read_study(
        files[0], outcomes=files[1], target="OS_MONTHS", family="cox", event=event
    )
    assert_array_equal(study.y, [[0, 1], [4.5, 0]])
    assert cl.ComponentLassoCox().fit(study.X, study.y).event_times_.tolist() == [0]


@pytest.mark.parametrize("form", ["{}.0", "X{}", "{} nm", "X{}.nm", "{}nm"])
def test_wavelengths_match_by_value(cli, form):
    X, y = blocks(40, 8)
    frame = pd.DataFrame(X, columns=[str(1100 + 2 * k) for k in range(8)])
    model = cl.ComponentLasso().fit(frame, y)
    cl.save(model, cli.folder / "m.json")
    frame.rename(columns=form.format).to_csv(cli.folder / "new.csv")
    cli("predict", "m.json", "new.csv", "-o", "out.csv")
    assert_allclose(pd.read_csv(cli.folder / "out.csv")["prediction"], model.predict(frame))


def test_names_that_r_changed_match_but_not_their_neighbours(tmp_path):
    X, y = blocks(40, 2)
    model = cl.ComponentLasso().fit(pd.DataFrame(X, columns=["CD4+", "1-a"]), y)
    pd.DataFrame(X, columns=["CD4.", "X1.a"]).to_csv(tmp_path / "a.csv")
    assert_allclose(
        model.predict(cl.read_features(tmp_path / "a.csv")), X @ model.coef_ + model.intercept_
    )
    pd.DataFrame(X, columns=["CD4-", "1-a"]).to_csv(tmp_path / "a.csv")
    with pytest.raises(ValueError, match="absent"):
        model.predict(cl.read_features(tmp_path / "a.csv"))


@pytest.mark.parametrize("kind", ["bed", "centred"])
def test_filters_drop_what_they_say(tmp_path, caplog, kind):
    caplog.set_level("INFO")
    counts, y = genotypes(missing=0.1)
    counts[3:, :5] = 2
    shares, shift = np.nanmean(counts, axis=0) / 2, kind == "centred"
    is_whole = np.isnan(counts).mean(axis=0) <= 0.1
    is_kept = is_whole & (np.minimum(shares, 1 - shares) >= 0.05)
    pd.DataFrame(counts - 1).add_prefix("v").to_csv(tmp_path / "g.csv")
    path = tmp_path / "g.csv" if shift else write_bed(tmp_path / "g", counts)
    X = pickle.loads(pickle.dumps(cl.read_features(path, min_maf=0.05, max_missing=0.1)))
    assert_array_equal(X.to_numpy(), counts[:, is_kept] - shift)
    assert f"`max_missing`: {np.sum(~is_whole)} of 40" in caplog.text
    assert f"`min_maf`: 5 of {is_whole.sum()}" in caplog.text
    filled = cl.ComponentLasso(impute="mean").fit(counts[:, is_kept], y)
    assert_allclose(cl.ComponentLasso().fit(X, y).coef_, filled.coef_, atol=1e-5)


def test_a_rate_beside_markers_is_no_rare_marker(tmp_path):
    counts, _ = genotypes()
    rate = np.random.default_rng(0).random(len(counts)) / 10
    pd.DataFrame(counts).add_prefix("v").assign(rate=rate).to_csv(tmp_path / "g.csv")
    assert "rate" in cl.read_features(tmp_path / "g.csv", min_maf=0.05).names
