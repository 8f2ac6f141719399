"""Fixtures and settings that all the tests share."""

import io
import logging
import os
import re
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from subprocess import CompletedProcess

import pytest
from hypothesis import HealthCheck, settings

from component_lasso import AccuracyWarning, _core
from component_lasso.formats.genotypes import vcf

# Without this scikit-learn skips one of its estimator checks.
os.environ.setdefault("SCIPY_ARRAY_API", "1")
# On Windows and the Mac, plots would otherwise open windows.
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


LEFT_OUT = re.compile(r"Reading (BCF|\.pgen) needs the package \w+, which is not available")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Skips a test that reads a format whose package `[all]` leaves out on this system."""
    try:
        return (yield)
    except (ImportError, AssertionError) as error:  # from Python, or from a command that failed
        if reason := LEFT_OUT.search(str(error)):
            pytest.skip(reason[0])
        raise


@pytest.fixture(scope="session")
def public_data():
    """Gives the folder of the public data sets, or skips the test if they are absent."""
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


@pytest.fixture(params=["htslib", "python"])
def vcf_parser(request, monkeypatch):
    """Runs a test under each of the parsers of VCF that this system has."""
    if request.param == "htslib":
        pytest.importorskip("cyvcf2")
    else:
        monkeypatch.setattr(vcf, "_has_htslib", lambda: False)
    return request.param


@pytest.fixture
def caplog(caplog, monkeypatch):
    """Holds Python's warnings beside the notes, as the command line shows them."""
    log = logging.getLogger("component_lasso")
    monkeypatch.setattr(warnings, "showwarning", lambda text, *_: log.warning("Warning: %s", text))
    warnings.simplefilter("always", AccuracyWarning)
    return caplog


@pytest.fixture
def cli(tmp_path):
    """Runs the command in this process and in the scratch folder `cli.folder`.

    It must succeed, or with `ok=False` fail. With `ok=None` it may do either, but never crash.
    """

    from component_lasso.cli.main import run_command

    def run(*arguments, ok=True):
        stdout = io.StringIO()
        stderr = io.StringIO()
        with (
            chdir(run.folder),
            redirect_stdout(stdout),
            redirect_stderr(stderr),
            warnings.catch_warnings(action="always"),  # they are notes, as for a user
            pytest.raises(SystemExit) as exit_info,
        ):
            run_command([str(argument) for argument in arguments])
        result = CompletedProcess(
            arguments, exit_info.value.code, stdout.getvalue(), stderr.getvalue()
        )
        if ok is not None:
            assert (result.returncode == 0) == ok, result.stderr
        assert "Traceback" not in result.stderr
        assert "Unexpected" not in result.stderr
        return result

    run.folder = tmp_path
    return run


@pytest.fixture
def after_each_round(monkeypatch):
    """Registers a function that is given the number of each round of the search as it ends.

    A round fits one more stage of every path. Registering gives a list that grows by one a round.
    """

    from component_lasso.search import cross_validation

    def register(action):
        rounds = []
        advance = cross_validation._advance

        def watched(*arguments, **keywords):
            advance(*arguments, **keywords)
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
