"""The state of a search on disk, so that a killed fit can carry on.

Each step of the search saves and restores a named group of arrays. A fingerprint of the data, the
settings and the package's version guards the file, so its layout may change between versions.
"""

import hashlib
import zipfile
from collections.abc import Iterator
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from component_lasso.design.base import Design
from component_lasso.runtime.arrays import Array, tiles
from component_lasso.runtime.files import PathLike, atomic_write
from component_lasso.runtime.version import __version__
from component_lasso.search.folds import Folds
from component_lasso.search.policy import Policy, Scorer

Record = TypeVar("Record")


class Checkpoint:
    """Named groups of arrays in one .npz file, valid only for the same data and settings."""

    def __init__(self, path: PathLike, folds: Folds, policy: Policy, more: list[object]) -> None:
        """Load the file, or start it. `more` lists anything else that decides the result."""
        self._path = Path(path)
        self._fingerprint = _fingerprint(folds, policy, more)
        self._arrays: dict[str, Array] = {}
        if self._path.exists():
            self._load()
        else:
            self.save({})  # find out now whether it can be written

    def group(self, name: str) -> dict[str, Array]:
        """Give the arrays that were saved as this group, if any."""
        return _under_prefix(self._arrays, f"{name}:")

    def save(self, groups: dict[str, dict[str, Array]]) -> None:
        """Add or update these groups, and write the whole file anew."""
        for name, arrays in groups.items():
            for key, array in arrays.items():
                self._arrays[f"{name}:{key}"] = array
        self._arrays["fingerprint"] = np.array(self._fingerprint)
        with atomic_write(self._path) as stream:
            np.savez(stream, allow_pickle=False, **self._arrays)

    def _load(self) -> None:
        remedy = "Delete it to start afresh, or name another file."
        try:
            with self._path.open("rb") as stream:
                self._arrays = dict(np.lib.npyio.NpzFile(stream))
            fingerprint = str(self._arrays["fingerprint"])
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise ValueError(
                f"{self._path} is not a checkpoint, or is damaged. {remedy}"
            ) from error
        if fingerprint != self._fingerprint:
            raise ValueError(
                f"The checkpoint {self._path} is from other data, settings or version. {remedy}"
            )


def arrays_of(record: object, name: str) -> dict[str, Array]:
    """Give the fields of a dataclass under the keys "name.field", or nothing for None."""
    if record is None:
        return {}
    return {f"{name}.{field}": np.asarray(value) for field, value in vars(record).items()}


def record_from(kind: type[Record], arrays: dict[str, Array], name: str) -> Record | None:
    """Undo `arrays_of`, for a dataclass of this kind."""
    fields = _under_prefix(arrays, f"{name}.")
    if not fields:
        return None
    # An empty index turns an array without axes back into a number, and leaves others as they are.
    return kind(**{field: array[()] for field, array in fields.items()})


def _under_prefix(arrays: dict[str, Array], prefix: str) -> dict[str, Array]:
    return {
        key.removeprefix(prefix): array for key, array in arrays.items() if key.startswith(prefix)
    }


def _fingerprint(folds: Folds, policy: Policy, more: list[object]) -> str:
    """Hash all that decides the result. Threads, memory and the like may change on resuming."""
    digest = hashlib.sha256()

    def add(*items: object) -> None:
        for item in items:
            if is_dataclass(item):
                add(type(item).__name__, *vars(item).values())
            elif isinstance(item, list | tuple):
                add(len(item), *item)
            elif callable(item):  # a scorer is known by its results, as all lambdas have one name
                add(_trial_scores(item, folds))
            elif isinstance(item, np.ndarray):
                digest.update(item.tobytes())
            else:
                digest.update(repr(item).encode())

    # The expected deviations are sums, whose last digits may differ on another processor.
    objective = replace(folds.whole.objective, expected_deviation=np.empty(0))
    add(__version__, more, policy, objective, folds.held_out)
    for problem in folds.all_problems:
        add(problem.centred.rows, problem.test.rows)
    designs = [folds.whole.centred.design]
    if folds.problems[0].test.design is not designs[0]:  # that of a validation set
        designs.append(folds.problems[0].test.design)
    for design in designs:
        for array in _contents(design):
            add(array)
    return digest.hexdigest()


def _trial_scores(scorer: Scorer, folds: Folds) -> list[str]:
    """Identify a scorer by its scores of three predictors: the null model's plus seeded noise."""
    random = np.random.default_rng(0)
    scores = []
    for noise_std in 0.3, 1, 3:
        noise = noise_std * random.normal(size=folds.null_predictor.shape)
        score = scorer(folds.held_out, folds.null_predictor + noise, folds.rows)
        scores.append(f"{score:.10g}")
    return scores


def _contents(design: Design) -> Iterator[Array]:
    """Yield arrays that together hold all the design's values, a few features at a time."""
    yield design.origin
    for tile in tiles(design.n_features, design.n_rows):
        features = np.arange(tile.start, tile.stop)
        if design.is_packed is not None and design.is_packed[tile].all():
            yield from design.packed(features, np.arange(design.n_rows))
        else:
            yield design.read(features)
