"""Outcome files without IDs, with traits in rows, or of crosses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import component_lasso as cl

RANDOM = np.random.default_rng(0)
IDS = pd.Index([f"L{number}" for number in range(20)], name="id")
X = pd.DataFrame(RANDOM.normal(size=(20, 5)).round(3), IDS).add_prefix("m")
TRAITS = pd.DataFrame({"y": RANDOM.normal(size=20).round(3), "sex": ["F", "M"] * 10}, IDS)


def read(folder, **options):
    return cl.read_study(folder / "x.csv", outcomes=folder / "y.csv", target="y", **options)


@pytest.mark.parametrize("data_has_ids", [False, True])
def test_rows_are_paired_only_if_asked(tmp_path, data_has_ids):
    X.to_csv(tmp_path / "x.csv", index=data_has_ids)
    TRAITS[["y"]].to_csv(tmp_path / "y.csv", index=False)
    with pytest.raises(ValueError, match="pair_rows=True"):
        read(tmp_path)
    study = read(tmp_path, pair_rows=True, drop_samples="L0" if data_has_ids else "1")
    assert_array_equal(study.X.to_numpy(), X[1:])
    assert_array_equal(study.y, TRAITS["y"][1:])


def test_rows_are_not_paired_against_their_number_or_their_ids(tmp_path):
    X.to_csv(tmp_path / "x.csv")
    TRAITS[1:].to_csv(tmp_path / "y.csv", index=False)
    with pytest.raises(ValueError, match="as many rows"):
        read(tmp_path, pair_rows=True)
    TRAITS[::-1].to_csv(tmp_path / "y.csv")
    with pytest.raises(ValueError, match="not row for row"):
        read(tmp_path, pair_rows=True)


@pytest.mark.parametrize("ids", [IDS, pd.Index(range(101, 121), name="id")])
@pytest.mark.parametrize("corner", ["trait", ""])
def test_traits_in_rows(tmp_path, ids, corner):
    X.set_axis(ids).to_csv(tmp_path / "x.csv")
    TRAITS.set_axis(ids)[::-1].T.to_csv(tmp_path / "y.csv", index_label=corner)
    study = read(tmp_path, covariates="sex")
    assert_array_equal(study.y, TRAITS["y"])
    assert_array_equal(study.X.to_numpy([5])[:, 0], TRAITS["sex"] == "M")


@pytest.mark.parametrize("headings", [("female", "male"), ("dent", "flint"), ("P1", "P2")])
def test_crosses_of_genotyped_parents_are_refused(tmp_path, headings):
    X.to_csv(tmp_path / "x.csv")
    pairs = [(first, second) for first in IDS[:12] for second in IDS[12:15]]
    crosses = pd.DataFrame(pairs, columns=headings).assign(y=np.sin(np.arange(36)))
    crosses.rename(index="H{}".format).to_csv(tmp_path / "y.csv", index_label="hybrid")
    with pytest.raises(ValueError, match="seems to list crosses"):
        read(tmp_path)
    assert len(set(read(tmp_path, id=headings[0]).X.ids)) == 12


@pytest.mark.parametrize("sign", ["/", " x "])
def test_crosses_in_one_column_are_refused(tmp_path, sign):
    X.to_csv(tmp_path / "x.csv")
    crosses = [f"{mother}{sign}{IDS[-1]}" for mother in IDS[:12]]
    pd.DataFrame({"cross": crosses, "y": np.sin(range(12))}).to_csv(tmp_path / "y.csv", index=False)
    with pytest.raises(ValueError, match="seems to list crosses"):
        read(tmp_path)


def test_a_pedigree_is_no_table_of_crosses(tmp_path):
    X.to_csv(tmp_path / "x.csv")
    offspring = TRAITS[4:].assign(sire=["L0", "L1"] * 8, dam=["L2"] * 8 + ["L3"] * 8)
    pd.concat([offspring, offspring]).to_csv(tmp_path / "y.csv")
    assert read(tmp_path).X.ids == IDS[4:].tolist()
