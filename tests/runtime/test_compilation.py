import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import component_lasso as cl
from component_lasso.recombine.kernels import fit_weights
from component_lasso.runtime import compilation, jit
from component_lasso.solvers.path_kernel import solve_paths

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")


@pytest.mark.slow
def test_kernels_are_cached_where_nothing_else_can_be_written(tmp_path):
    """A file where each cache folder would go stops even root, as a read-only folder would not."""
    package = tmp_path / "site" / "component_lasso"
    shutil.copytree(Path(cl.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [package, *package.glob("*/")]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "XDG"))}
    environment |= {"PYTHONPATH": package.parent, "HOME": tmp_path / "home", "TMPDIR": tmp_path}
    program = "import numpy, component_lasso as cl; cl.cluster_features(numpy.eye(4))"
    first, second = (
        subprocess.run(
            [sys.executable, "-c", program],
            env=environment | {"NUMBA_DEBUG_CACHE": "1"},
            capture_output=True,
            text=True,
            check=True,
        ).stdout
        for _ in range(2)
    )
    assert "data saved" in first
    assert "data saved" not in second
    assert "data loaded" in second
    assert list(tmp_path.glob("component-lasso-*/**/*.nbi"))


@pytest.mark.slow
def test_the_compilation_helper_caches_what_a_search_will_ask_for():
    program = f"""
{compilation._FLOAT64_FIT}
from component_lasso.recombine.kernels import fit_weights
from component_lasso.solvers.path_kernel import solve_paths
before = {{*fit_weights.signatures, *solve_paths.signatures}}
X = numpy.random.default_rng(0).normal(size=(30, 200))
cl.ComponentLassoCV(alphas=5).fit(X, X[:, 0])
after = {{*fit_weights.signatures, *solve_paths.signatures}}
print(*[str(new[1][0].dtype) for new in after - before])
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == [
        "float32"
    ]


@pytest.mark.slow
def test_arrays_files_and_families_share_the_solvers_kernels(tmp_path):
    X = np.random.default_rng(0).binomial(2, 0.3, (40, 150))
    y = X[:, :5].sum(axis=1)
    pd.DataFrame(X).add_prefix("m").assign(y=y).to_csv(tmp_path / "study.csv")
    for data in X, X / 3, sparse.csr_array(X), cl.read_study(tmp_path / "study.csv", target="y").X:
        cl.ComponentLassoCV(alphas=5, alpha_min_ratio=0.1).fit(data, y)
        cl.ComponentLassoClassifierCV(max_features=3, alphas=5).fit(data, y > 3)
    assert (len(solve_paths.signatures), len(fit_weights.signatures)) == (2, 1)


@pytest.mark.slow
def test_editing_an_inner_kernel_compiles_its_callers_again(tmp_path):
    package = tmp_path / "component_lasso"
    shutil.copytree(Path(cl.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    header = f"from {jit.__name__} import kernel, leaf\n"
    (package / "caller.py").write_text(
        header + "from component_lasso.callee import value\n@kernel\ndef run(): return value()\n"
    )
    for value in "12", "345":
        (package / "callee.py").write_text(header + f"@leaf\ndef value(): return {value}\n")
        program = "from component_lasso.caller import run; print(run())"
        printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
        assert printed.strip() == value
