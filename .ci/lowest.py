"""Print pip constraints that pin each dependency in pyproject.toml to its lower bound."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
requirements = project["dependencies"] + [
    r for name in extras if name != "dev" for r in extras[name]
]
for requirement in requirements:
    name, has_bound, bound = requirement.partition(">=")
    if has_bound:
        print(f"{name.partition('[')[0]}=={bound}")
    elif not name.startswith(project["name"]):
        raise SystemExit(f"{name} has no lower bound in pyproject.toml.")
