"""Two assays of the same genes are kept apart by their files' names."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import component_lasso as cl


def test_two_assays_are_fitted_and_predicted(tmp_path, caplog):
    random = np.random.default_rng(0)
    ids = pd.Index([f"s{number}" for number in range(40)], name="id")
    rna, protein = (pd.DataFrame(random.normal(size=(40, 3)), ids, ["A", "B", "C"]) for _ in "12")
    tables = {"rna": rna, "protein": protein[::-1], "new_rna": rna, "one": rna, "two": protein}
    tables["merged"] = rna.add_prefix("rna:").join(protein.add_prefix("protein:"))
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv")

    def files(*names):
        return [tmp_path / f"{name}.csv" for name in names]

    X = cl.read_features(files("rna", "protein"), name_by_file=True)
    assert X.names == tables["merged"].columns.tolist()
    model = cl.ComponentLasso(alpha=0.01, n_components=1).fit(X, rna["A"] - 2 * protein["A"])
    cl.save(model, tmp_path / "m.json")
    expected = pd.Series(model.predict(X), X.ids)
    for names in ("protein", "new_rna"), ("merged",), ("one", "two"):
        assert "this place" not in caplog.text
        new = cl.read_features(files(*names), like=tmp_path / "m.json")
        assert_allclose(model.predict(new), expected[new.ids])
    assert "this place" in caplog.text


def test_files_are_known_by_their_names_whatever_the_year(tmp_path):
    table = pd.DataFrame(
        {"A": [1.5, 2.5, 0.5], "B": [3.5, 1.5, 2.5]}, pd.Index([*"abc"], name="id")
    )
    for year in 2024, 2025:
        table.to_csv(tmp_path / f"rna_{year}.csv")
        (-table).to_csv(tmp_path / f"protein_{year}.csv")
    X = cl.read_features(sorted(tmp_path.glob("*2024.csv")), name_by_file=True)
    model = cl.ComponentLasso(alpha=0.01, n_components=1).fit(X, [1, 2, 3])
    new = cl.read_features(sorted(tmp_path.glob("*2025.csv"), reverse=True), like=model)
    assert_allclose(model.predict(new), model.predict(X))
