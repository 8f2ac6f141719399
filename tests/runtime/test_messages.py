"""The one channel for messages: collecting, holding, and wording for each reader."""

import logging
import re
from pathlib import Path

import pytest

import component_lasso as cl
from component_lasso.runtime.guesses import note_guess, saved_guesses, text_of
from component_lasso.runtime.messages import collecting, doubt, note, problem, separate_step
from component_lasso.runtime.wording import naming_flags, reading_option
from component_lasso.runtime.workers import Workers


def test_a_guess_is_said_once_and_saved_with_flags(caplog):
    caplog.set_level(logging.INFO)
    with collecting() as outer:
        note_guess("id", Path("study/a.csv"), "IDs are in line", is_obvious=True)
        with collecting() as inner:
            for _ in range(2):
                note_guess(
                    "calls", Path("study/a.csv"), "H is het", override=reading_option("calls")
                )
    assert [each.code for each in outer] == ["guessed-id", "guessed-calls"]
    assert caplog.messages == ["a.csv: H is het. If that is wrong, use `calls`."]
    assert [*map(text_of, saved_guesses(inner))] == [
        "a.csv: H is het. If that is wrong, use --calls."
    ]


def test_settings_are_worded_for_the_reader_and_the_users_text_is_left_alone():
    option = reading_option("data_missing", ["-9", "5"])
    with collecting(holds=lambda _: True) as messages:
        doubt("code", "The column --ignore {0} %s is odd. Add ", option, ".")
    (message,) = messages
    assert message.settings == [option]
    assert str(message) == "The column --ignore {0} %s is odd. Add data_missing=['-9', '5']."
    with naming_flags():
        assert str(message) == "The column --ignore {0} %s is odd. Add --data-missing=-9,5."


def test_a_problem_stops_the_work_unless_it_is_held():
    with collecting():
        for _ in range(2):
            with pytest.raises(ValueError, match="bad"), separate_step():
                problem("code", "bad")
    with collecting(holds=lambda _: True) as messages:
        problem("code", "first")
        with separate_step():
            raise OSError("second")
    assert [*map(str, messages)] == ["first", "second"]


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(cl.AccuracyWarning) as caught:
        doubt("code", "text")
    assert caught[0].filename == __file__


def test_messages_from_threads_are_collected():
    with collecting() as messages, Workers(2) as workers:
        list(workers.here(lambda text: note("code", text), "ab"))
    assert sorted(map(str, messages)) == ["a", "b"]


def test_no_other_file_logs_or_warns():
    source = Path(cl.__file__).parent
    pattern = re.compile(r"getLogger|warnings\.warn\(")
    files = [path.name for path in source.rglob("*.py") if pattern.search(path.read_text("utf-8"))]
    assert files == ["messages.py"]
