"""The manual's examples run, and its reference matches the code."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import needs

import component_lasso as cl
from component_lasso import paper, plots

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(language):
    found = (
        (page, re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S))
        for page in PAGES
    )
    return [pytest.param("\n".join(blocks), id=page.stem) for page, blocks in found if blocks]


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "Agg"}
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("code", examples("python"))
@pytest.mark.slow
def test_python_examples(tmp_path, code):
    (tmp_path / "example.py").write_text(code)
    run([sys.executable, "example.py"], tmp_path)


@pytest.mark.parametrize("code", examples("sh"))
@pytest.mark.slow
def test_shell_examples(tmp_path, code):
    run(["sh", "-ec", code], tmp_path)


@needs("plink2")
@pytest.mark.parametrize("code", examples("console"))
def test_examples_on_public_data(tmp_path, public_data, code):
    for folder in "mice", "wheat", "formats/mdp":
        for path in (public_data / folder).iterdir():
            (tmp_path / path.name).symlink_to(path)
    gasoline = np.load(public_data / "panel/gasoline.npz")
    table = pd.DataFrame(gasoline["X"], columns=range(900, 1701, 2)).assign(octane=gasoline["y"])
    table.to_excel(tmp_path / "gasoline.xlsx", index_label="sample")
    run(["sh", "-ec", re.sub(r"(?m)^\$ ", "", code)], tmp_path)


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs/api.md").read_text()
    names = [*cl.__all__, *plots.__all__, *paper.__all__]
    for name in cl.__all__:
        if hasattr(getattr(cl, name), "fit"):
            names += getattr(cl, name)().get_params()
    assert [name for name in names if not re.search(rf"\b{name}\b", reference)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
