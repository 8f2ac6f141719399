"""Build the package with scikit-build-core, and with Zig as the compiler if the machine has none.

pip calls the hooks at the end of this file, as PEP 517 lays down. It fetches Zig for the build
alone, as it does CMake and Ninja.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from scikit_build_core import build

# Zig's command line still changes between its releases.
_ZIG = "ziglang>=0.17,<0.18"
# On Windows, CMake would otherwise look for Visual Studio.
_GENERATOR = "Ninja"
# This fails with a compiler that is too old, or that lacks its standard library.
_TRIAL = b"#include <optional>\nstd::optional<int> value;"


@cache
def _has_compiler() -> bool:
    """Say whether the user has named a compiler, or the usual one can compile C++17."""
    if os.environ.get("CXX"):
        return True
    # Microsoft's compiler lacks the core's vector types, and MinGW's programs need its libraries.
    if sys.platform == "win32":
        return False
    compiler = shutil.which("c++")
    if compiler is None:
        return False
    command = [compiler, "-std=c++17", "-fsyntax-only", "-x", "c++", "-"]
    return subprocess.run(command, input=_TRIAL, capture_output=True).returncode == 0


def _check_that_zig_can_serve() -> None:
    """Stop on a Mac, where Zig cannot link with the flags that nanobind needs."""
    if sys.platform == "darwin":
        raise SystemExit(
            "component-lasso needs Apple's compiler, which is free. Install it with: "
            "xcode-select --install\nThen run this command again."
        )


def _select_zig() -> None:
    """Set the environment variables by which CMake will compile with Zig."""
    _check_that_zig_can_serve()
    package = importlib.util.find_spec("ziglang")
    if package is None or package.origin is None:
        raise SystemExit(f"No C++ compiler was found. Run: pip install '{_ZIG}'")
    toolchain = Path(__file__).resolve().with_name("zig.cmake")
    os.environ["ZIG_FOLDER"] = str(Path(package.origin).parent)
    os.environ["CMAKE_TOOLCHAIN_FILE"] = str(toolchain)
    os.environ["CMAKE_GENERATOR"] = _GENERATOR


def _asking_for_zig(hook: Callable[..., list[str]]) -> Callable[..., list[str]]:
    """Wrap a hook that lists the build's requirements, so that it adds Zig if that is needed."""

    def list_requirements(config_settings: dict[str, Any] | None = None) -> list[str]:
        if _has_compiler():
            return hook(config_settings)
        _check_that_zig_can_serve()
        os.environ["CMAKE_GENERATOR"] = _GENERATOR  # first, so that the hook asks for it
        return [*hook(config_settings), _ZIG]

    return list_requirements


def _using_zig(hook: Callable[..., str]) -> Callable[..., str]:
    """Wrap a hook that builds a wheel, so that it compiles with Zig if that is needed."""

    def build_with_a_compiler(*arguments: Any, **keywords: Any) -> str:
        if not _has_compiler():
            _select_zig()
        return hook(*arguments, **keywords)

    return build_with_a_compiler


get_requires_for_build_sdist = build.get_requires_for_build_sdist
get_requires_for_build_wheel = _asking_for_zig(build.get_requires_for_build_wheel)
get_requires_for_build_editable = _asking_for_zig(build.get_requires_for_build_editable)
prepare_metadata_for_build_wheel = build.prepare_metadata_for_build_wheel
prepare_metadata_for_build_editable = build.prepare_metadata_for_build_editable
build_sdist = build.build_sdist
build_wheel = _using_zig(build.build_wheel)
build_editable = _using_zig(build.build_editable)
