import numpy as np
import pytest
from helpers import blocks

import component_lasso as cl
from component_lasso.runtime import memory
from component_lasso.solvers import batch

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")


def test_a_job_that_cannot_fit_is_refused():
    with pytest.raises(MemoryError, match=r"needs about .* raise max_memory"):
        cl.ComponentLassoCV(max_memory="100kB").fit(*blocks())


def test_sizes():
    sizes = [memory.parse_size(size) for size in ("8GB", "512 MiB", "1.5g", 2e9)]
    assert sizes == [8 * 10**9, 2**29, 1.5e9, 2e9]


@pytest.mark.parametrize(
    ("line", "folder", "limit", "used"),
    [
        ("0::/job/step", "job", "memory.max", "anon"),
        ("4:memory:/job/step", "memory/job", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_a_containers_limit_is_found_on_a_parent_group(tmp_path, line, folder, limit, used):
    (tmp_path / folder).mkdir(parents=True)
    (tmp_path / folder / limit).write_text("1000\n")
    (tmp_path / folder / "memory.stat").write_text(f"file 500\n{used} 300\n")
    (tmp_path / "own").write_text(line + "\n")
    assert memory._room_in_control_groups(tmp_path, tmp_path / "own") == [700]


def test_a_small_budget_splits_the_working_set_and_changes_nothing(monkeypatch):
    X, y = blocks(100, 2000)
    settings = {"alpha": 0.3, "l1_ratio": 0.05, "components": np.arange(2000) // 200}
    roomy, sizes, solve = cl.ComponentLasso(**settings).fit(X, y), [], batch.solve_paths

    def recorded(loss, sets, *rest):
        sizes.append(sets.columns.nbytes)
        solve(loss, sets, *rest)

    monkeypatch.setattr(batch, "solve_paths", recorded)
    tight = cl.ComponentLasso(max_memory="2MB", **settings).fit(X, y)
    assert max(sizes) < 250_000 < 8 * 100 * np.count_nonzero(roomy.coef_)
    np.testing.assert_allclose(tight.coef_, roomy.coef_, atol=1e-8)


def test_the_budget_counts_classes_lazy_trees_and_fits_side_by_side(caplog):
    X, y = blocks(120, 600)
    classes = np.arange(120) % 12
    with pytest.raises(MemoryError, match="leave 0 out of l1_ratios"):
        cl.ComponentLassoClassifierCV(select="average", max_memory="10MB").fit(X, classes)
    cl.ComponentLasso(alpha=1e-3, threshold=0.5, lazy=True, max_memory="1.5MB").fit(X, y)
    assert "approximate tree" in caplog.text
    with pytest.raises(MemoryError, match=r"memory for it is 200\.0 kB"):
        cl.compare(X, y, methods="lasso", n_jobs=2, max_memory="400kB")
