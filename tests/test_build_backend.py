"""What the build asks pip to fetch, on a machine without a compiler."""

import os
import runpy
import sys
from pathlib import Path
from unittest.mock import MagicMock

import pytest


@pytest.fixture
def list_requirements(monkeypatch):
    """Gives the backend's hook, over a scikit-build-core that asks for the generator it is told."""
    package = MagicMock()
    package.build.get_requires_for_build_wheel = lambda _: [os.environ.get("CMAKE_GENERATOR")]
    monkeypatch.setitem(sys.modules, "scikit_build_core", package)
    monkeypatch.setattr(os, "environ", {"PATH": ""})
    backend = runpy.run_path(str(Path(__file__).parents[1] / "build_support" / "backend.py"))
    return backend["get_requires_for_build_wheel"]


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_zig_and_its_generator_are_asked_for(list_requirements, monkeypatch, platform):
    monkeypatch.setattr(sys, "platform", platform)
    generator, zig = list_requirements()
    assert generator == "Ninja"
    assert zig.startswith("ziglang")


def test_a_mac_is_told_how_to_get_its_compiler(list_requirements, monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(SystemExit, match="xcode-select --install"):
        list_requirements()
