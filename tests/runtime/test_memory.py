import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import blocks, genotypes, write_bed

import component_lasso as cl
from component_lasso import _core
from component_lasso.runtime import memory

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
    roomy, sizes, solve = cl.ComponentLasso(**settings).fit(X, y), [], _core.solve_paths

    def recorded(loss, sets, *rest):
        sizes.append(sets.columns.dense.nbytes)
        solve(loss, sets, *rest)

    monkeypatch.setattr(_core, "solve_paths", recorded)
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


# The first fit loads the libraries' buffers, which are start-up.
CAPPED = """
import resource, sys, warnings
import numpy as np, psutil
from helpers import response
import component_lasso as cl
from component_lasso.design import base
from component_lasso.estimators.records import tuned_class
from component_lasso.features.named import with_columns

warnings.simplefilter("ignore")
base._LARGE = 1
path, family, select, cap = *sys.argv[1:4], int(sys.argv[4])
X = cl.read_features(path)
y = response(family, np.load(path + ".npy"))
grid = {"alphas": 5, "alpha_min_ratio": 0.1, "n_components": [1, 4], "cv": 3}
model = tuned_class(family)(select=select, max_memory=cap, **grid)
model.fit(with_columns(X, np.arange(0, X.shape[1], 20))[:200], y[:200])
limit = psutil.Process().memory_info().data + cap
resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
print(np.count_nonzero(model.fit(X, y).coef_))
"""


@pytest.fixture(scope="module")
def wide_panel(tmp_path_factory):
    """As floats, its values and its distances would each pass the cap."""
    counts, y = genotypes(600, 30_000)
    path = write_bed(tmp_path_factory.mktemp("wide") / "g", counts)
    np.save(f"{path}.npy", y + np.nansum(counts[:, :2], axis=1))
    return path


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts mapped memory in this limit")
@pytest.mark.parametrize(
    ("family", "select"),
    [
        *[("gaussian", "min"), ("gaussian", "average"), ("binomial", "1se")],
        *[("multinomial", "min"), ("poisson", "min"), ("cox", "min")],
    ],
)
def test_a_fit_ends_under_a_real_limit_of_max_memory(wide_panel, family, select):
    command = [sys.executable, "-c", CAPPED, wide_panel, family, select, "130000000"]
    result = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert int(result.stdout) > 0
