"""What differs between Linux, Windows and a Mac: paths, consoles, open files and interrupts."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, genotypes, write_bed
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import ThreadpoolController

import component_lasso as cl
from component_lasso.cli.output import check_outputs
from component_lasso.runtime import workers
from component_lasso.runtime.files import write_text
from component_lasso.runtime.memory import available_memory, empty_within
from component_lasso.runtime.wording import shell_word

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks open files")
QUICK = "--target", "y", "--components", "1", "--no-assess"


@pytest.fixture
def table(tmp_path):
    """Gives a small study in a folder with a space, an accent and brackets in its name."""
    X, y = blocks(40, 6)
    path = tmp_path / "essai [2024] à Łódź" / "données.csv"
    path.parent.mkdir()
    names = pd.Index([f"Żuk-{k}" for k in range(40)], name="id")
    pd.DataFrame(X, names).add_prefix("x").assign(y=y).to_csv(path)
    return path


def run_python(script, *arguments, **settings):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, stdin=subprocess.PIPE, capture_output=True, **settings)


@pytest.mark.slow
def test_printed_predictions_are_the_files_bytes_under_an_old_encoding(cli, table):
    model = table.with_name("modèle.json")
    cli("fit", table, *QUICK, "-o", model)
    cli("predict", model, table, "-o", table.with_name("prévu.csv"))
    program = "from component_lasso.cli.main import run; run()"
    old_console = os.environ | {"PYTHONIOENCODING": "cp437", "PYTHONUTF8": "0"}
    printed = run_python(program, "predict", model, table, env=old_console, check=True).stdout
    assert printed == table.with_name("prévu.csv").read_bytes()
    assert "Żuk-0".encode() in printed
    assert b"\r" not in printed


def test_wildcards_name_data_files_but_not_columns(cli, table):
    frame = pd.read_csv(table, index_col="id")
    frame[["x0", "x1", "x2"]].to_csv(table.with_name("chr1.csv"))
    frame[["x3", "x4"]].to_csv(table.with_name("chr2.csv"))
    table.with_name("~$chr1.csv").write_text("Excel's lock")
    (cli.folder / "x5.txt").write_text("a file that the pattern for columns matches")
    outcomes = "--outcomes", table, "--covariates", "x5*"
    cli("fit", table.with_name("*chr?.csv"), *outcomes, *QUICK, "-o", "m.json")
    assert cl.load(cli.folder / "m.json").feature_names_in_.tolist() == [f"x{k}" for k in range(6)]
    assert "No file matches" in cli("check", "chr?.bed", ok=False).stderr


@pytest.mark.parametrize(
    ("text", "word"),
    [(r"C:\data\a.csv", r"C:\data\a.csv"), ("my data", '"my data"'), ("a&b", '"a&b"')],
)
def test_advice_is_quoted_as_the_command_prompt_reads_it(monkeypatch, text, word):
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell_word(text) == word


@on_windows
def test_a_file_that_is_open_is_kept_and_named(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("earlier")
    with path.open(), pytest.raises(PermissionError, match=r"out\.csv: .* open in another program"):
        write_text(path, "later")
    assert path.read_text() == "earlier"
    assert sorted(each.read_text() for each in tmp_path.iterdir()) == ["earlier", "later"]


def test_a_finished_file_is_kept_aside_if_it_cannot_replace_the_old_one(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    path = tmp_path / "m.json"
    path.write_text("earlier")
    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr("component_lasso.runtime.files._WAITS_TO_REPLACE", ())
    with pytest.raises(PermissionError) as error:
        write_text(path, "later")
    (aside,) = set(tmp_path.iterdir()) - {path}
    assert (path.read_text(), aside.read_text()) == ("earlier", "later")
    assert aside.suffix == ".json"
    assert aside.name in str(error.value)


@on_windows
def test_a_file_that_excel_holds_is_refused_before_the_fit(cli, table):
    import _winapi

    path = cli.folder / "held.csv"
    path.write_text("earlier")
    lets_others_only_read = 1
    access = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE
    handle = _winapi.CreateFile(
        str(path), access, lets_others_only_read, 0, _winapi.OPEN_EXISTING, 0, 0
    )
    result = cli("fit", table, "--target", "y", "--held-out", path, "-o", "m.json", ok=False)
    _winapi.CloseHandle(handle)
    assert "open in another program" in result.stderr
    assert not (cli.folder / "m.json").exists()


@on_windows
def test_a_file_that_is_only_being_read_is_refused_before_the_fit(tmp_path):
    path = tmp_path / "report.html"
    path.write_text("earlier")
    with path.open(), pytest.raises(PermissionError, match="open in another program"):
        check_outputs([path], [])
    check_outputs([path], [])
    assert path.read_text() == "earlier"


@pytest.mark.parametrize("name", ["aux.json", "NUL", "Com1.a.csv", "at 12:30.csv", "what?.csv"])
def test_a_name_that_windows_would_lose_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(ValueError, match=r"Windows (keeps|allows)"):
        check_outputs([tmp_path / name], [])
    with pytest.raises(ValueError, match=r"Windows (keeps|allows)"):
        write_text(tmp_path / name, "lost")
    write_text(tmp_path / "auxin.con.json", "kept")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["kept"]


def test_on_a_mac_two_outputs_must_differ_in_more_than_case(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(ValueError, match="separate commands"):
        check_outputs([tmp_path / "model.N.json", tmp_path / "model.n.json"], [])


@pytest.mark.parametrize(
    ("argument", "advice"), [('scans" -o m.json', "backslash"), ("'my", "Use double ones")]
)
def test_a_failure_from_misread_quotes_is_explained(argument, advice):
    program = "from component_lasso.cli.main import run, sys; sys.platform = 'win32'; run()"
    result = run_python(program, "fit", argument)
    assert result.returncode != 0
    assert advice.encode() in result.stderr


def test_a_brief_hold_on_a_file_is_waited_out(tmp_path, monkeypatch):
    replace = Path.replace

    def refuse_once(*_):
        monkeypatch.setattr(Path, "replace", replace)
        raise PermissionError

    monkeypatch.setattr(Path, "replace", refuse_once)
    write_text(tmp_path / "m.json", "whole")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["whole"]


def test_a_mapped_file_can_be_replaced_once_its_features_are_gone(tmp_path):
    path = write_bed(tmp_path / "g", genotypes(20, 30)[0])
    features = cl.read_features(path)
    assert features.shape == (20, 30)
    del features
    write_text(path, "other")
    assert path.read_text() == "other"


def test_an_array_on_disk_works_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    array = empty_within(0, (300, 200), float)
    array[:] = np.arange(200)
    assert_array_equal(array.sum(axis=0), 300 * np.arange(200))
    del array
    assert not list(tmp_path.iterdir())
    assert available_memory() > 0


@pytest.mark.slow
def test_ctrl_c_is_heard_while_a_thread_works_and_a_file_is_half_written(tmp_path):
    script = """
import signal, sys, time
from component_lasso.cli.main import _interrupt
from component_lasso.runtime.files import atomic_write
from component_lasso.runtime.workers import Workers

def work(_):
    time.sleep(0.3)
    signal.raise_signal(signal.SIGINT)  # from another thread, as on Windows
    time.sleep(600)

signal.signal(signal.SIGINT, _interrupt)
with atomic_write(sys.argv[1]) as stream, Workers(2) as workers:
    stream.write(b"half")
    list(workers.here(work, [0]))
"""
    assert run_python(script, tmp_path / "m.json", timeout=120).returncode == 130
    assert not list(tmp_path.iterdir())


def test_a_blas_whose_threads_cannot_be_limited_gives_the_same_model(monkeypatch):
    X, y = blocks(60, 40)
    expected = cl.ComponentLassoCV(n_jobs=2).fit(X, y).coef_
    no_libraries = ThreadpoolController().select(internal_api="accelerate")
    monkeypatch.setattr(workers, "_controller", lambda: no_libraries)
    assert_allclose(cl.ComponentLassoCV(n_jobs=2).fit(X, y).coef_, expected, atol=1e-6)
