import io
import logging
import os
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from subprocess import CompletedProcess

import pytest
from hypothesis import HealthCheck, settings

from component_lasso import AccuracyWarning, _core

# Without this scikit-learn skips one of its estimator checks.
os.environ.setdefault("SCIPY_ARRAY_API", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return folder


@pytest.fixture(params=["baseline", "avx2", "avx512"])
def instruction_set(request):
    """Runs a test under each copy of the hot loops that this processor can run."""
    if request.param not in _core.instruction_sets():
        pytest.skip(f"this processor lacks {request.param}")
    _core.use_instruction_set(request.param)
    yield request.param
    _core.use_instruction_set(_core.instruction_sets()[-1])


@pytest.fixture
def caplog(caplog, monkeypatch):
    """Holds Python's warnings beside the notes, as the command line shows them."""
    log = logging.getLogger("component_lasso")
    monkeypatch.setattr(warnings, "showwarning", lambda text, *_: log.warning("Warning: %s", text))
    warnings.simplefilter("always", AccuracyWarning)
    return caplog


@pytest.fixture
def cli(tmp_path):
    """Runs the command in this process and in a scratch folder, and checks how it ends."""

    from component_lasso.cli.main import run_command

    def run(*arguments, ok=True):
        out, err = io.StringIO(), io.StringIO()
        with (
            chdir(run.folder),
            redirect_stdout(out),
            redirect_stderr(err),
            warnings.catch_warnings(action="always"),  # they are notes, as for a user
            pytest.raises(SystemExit) as end,
        ):
            run_command([*map(str, arguments)])
        result = CompletedProcess(arguments, end.value.code, out.getvalue(), err.getvalue())
        assert ok is None or (result.returncode == 0) == ok, result.stderr
        assert "Traceback" not in result.stderr
        assert "Unexpected" not in result.stderr
        return result

    run.folder = tmp_path
    return run


@pytest.fixture
def after_each_round(monkeypatch):
    """Registers a function that is given the number of each round of the search as it ends."""

    from component_lasso.search import cross_validation

    def register(action):
        rounds, advance = [], cross_validation._advance

        def watched(*arguments):
            advance(*arguments)
            rounds.append(None)
            action(len(rounds))

        monkeypatch.setattr(cross_validation, "_advance", watched)
        return rounds

    return register


def pytest_collection_modifyitems(items):
    """Commands, clusters and the public data are slow; other slow tests are marked by hand."""
    for item in items:
        if {"cli", "client", "public_data"} & set(item.fixturenames):
            item.add_marker("slow")
