"""The manual's examples run, and its reference matches the code."""

import os
import re
import shlex
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import needs

import component_lasso as cl

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks_of(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def examples(language):
    return [pytest.param(page, id=page.stem) for page in PAGES if blocks_of(page, language)]


NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?")


def is_quoted(quoted, printed):
    """The same words, and numbers that differ by at most 1 in their last digit, as machines do."""
    words = map(re.escape, NUMBER.split(" ".join(quoted.split())))
    for found in re.finditer(f"({NUMBER.pattern})".join(words), " ".join(printed.split())):
        pairs = [
            [Decimal(n.replace(",", "")) for n in p]
            for p in zip(NUMBER.findall(quoted), found.groups(), strict=True)
        ]
        if all(
            abs(ours - theirs) <= Decimal(1).scaleb(ours.as_tuple().exponent)
            for ours, theirs in pairs
        ):
            return True
    return False


def test_a_quotation_must_have_the_right_numbers():
    printed = "First. Its error was 1,234.57 ± 0.06,\nand 75% were right. Last."
    assert is_quoted("error was 1,234.58 ± 0.06, and 75% were", printed)
    assert not is_quoted("error was 1,234.59 ± 0.06, and 75% were", printed)
    assert not is_quoted("error was 1,234.57 ± 0.06, and 57% were", printed)


def follow(script, cli):
    """Runs our own commands in this process, and any others in a shell."""
    printed = ""
    for line in script.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line := line.removeprefix("$ "), comments=True)
        if program == "cd":
            cli.folder /= arguments[0]
        elif program == "component-lasso":
            printed += cli(*arguments).stdout
        else:
            printed += run(["sh", "-ec", line], cli.folder)
    return printed


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "Agg"}
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("page", examples("python"))
@pytest.mark.slow
def test_python_examples(tmp_path, page):
    (tmp_path / "example.py").write_text("".join(blocks_of(page, "python")), "utf-8")
    run([sys.executable, "example.py"], tmp_path)


@pytest.mark.parametrize("page", examples("sh"))
def test_shell_examples(cli, page):
    """Any `output` block quotes what they print."""
    printed = follow("".join(blocks_of(page, "sh")), cli)
    for quoted in blocks_of(page, "output"):
        assert is_quoted(quoted, printed), printed


@needs("Rscript")
@pytest.mark.parametrize("page", examples("r"))
@pytest.mark.slow
def test_r_examples(tmp_path, page):
    """What comes back into R is the library's prediction of each named row."""
    check = 'write.csv(cbind(X, y, predicted[rownames(X)]), "all.csv")'
    (tmp_path / "example.R").write_text("".join(blocks_of(page, "r")) + check)
    run(["Rscript", "example.R"], tmp_path)
    table = pd.read_csv(tmp_path / "all.csv", index_col=0).dropna()
    expected = cl.load(tmp_path / "model.json").predict(table.iloc[:, :-2])
    np.testing.assert_allclose(table.iloc[:, -1], expected)
    assert np.corrcoef(table["y"], expected)[0, 1] > 0.5


@needs("plink2")
@pytest.mark.parametrize("page", examples("console"))
def test_examples_on_public_data(cli, tmp_path, public_data, page):
    for folder in "mice", "wheat", "formats/mdp":
        for path in (public_data / folder).iterdir():
            (tmp_path / path.name).symlink_to(path)
    gasoline = np.load(public_data / "panel/gasoline.npz")
    table = pd.DataFrame(gasoline["X"], columns=range(900, 1701, 2)).assign(octane=gasoline["y"])
    table.to_excel(tmp_path / "gasoline.xlsx", index_label="sample")
    follow("".join(blocks_of(page, "console")), cli)


def test_the_reference_names_everything_public():
    drawn = {
        name
        for page in PAGES
        for name in re.findall(r"(?m)^::: \w+\.(\w+)", page.read_text("utf-8"))
    }
    assert drawn == {*cl.__all__, "plots", "paper"} - {"__version__"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
