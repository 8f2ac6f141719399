"""Wildcards in the names of data files, as in chr*.bed, which Windows's shells leave as they are.

Only the data files are expanded. A flag's value such as PC* is a pattern for columns.
"""

import glob
from pathlib import Path


def with_wildcards_expanded(paths: list[Path]) -> list[Path]:
    """Replace each name that has * or ? by the files that it matches, in alphabetical order."""
    return [match for path in paths for match in _matches(path)]


def _matches(path: Path) -> list[Path]:
    name = str(path)
    if not {"*", "?"} & set(name) or path.exists():
        return [path]
    # A bracket is a plain character, as in a folder called "trial [2024]".
    matches = sorted(glob.glob(name.replace("[", "[[]")))  # noqa: PTH207  the path may be absolute
    # Beside a workbook that is open, Excel keeps a hidden file whose name starts with ~$.
    found = [Path(match) for match in matches if not Path(match).name.startswith("~$")]
    if not found:
        raise FileNotFoundError(f"No file matches {path}. Check the path.")
    return found
