"""The state of a search on disk, so that a killed fit can carry on."""

import hashlib
import zipfile
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from component_lasso.runtime.arrays import Array, tiles
from component_lasso.runtime.files import PathLike, atomic_write
from component_lasso.runtime.version import __version__
from component_lasso.search.folds import Folds
from component_lasso.search.policy import Policy

Record = TypeVar("Record")


class Checkpoint:
    """Named groups of arrays in one .npz file, valid only for the same data and settings."""

    def __init__(self, path: PathLike, folds: Folds, policy: Policy, more: list[object]) -> None:
        self._path = Path(path)
        self._fingerprint = _fingerprint(folds, policy, more)
        self._arrays: dict[str, Array] = {}
        if self._path.exists():
            self._load()
        else:
            self.save({})  # find out now whether it can be written

    def group(self, name: str) -> dict[str, Array]:
        prefix = f"{name}:"
        return {k.removeprefix(prefix): v for k, v in self._arrays.items() if k.startswith(prefix)}

    def save(self, groups: dict[str, dict[str, Array]]) -> None:
        for name, arrays in groups.items():
            self._arrays.update({f"{name}:{key}": value for key, value in arrays.items()})
        self._arrays["fingerprint"] = np.array(self._fingerprint)
        with atomic_write(self._path) as stream:
            np.savez(stream, allow_pickle=False, **self._arrays)

    def _load(self) -> None:
        mend = "Delete it to start afresh, or name another file."
        try:
            with self._path.open("rb") as stream:
                self._arrays = dict(np.lib.npyio.NpzFile(stream))
            fingerprint = str(self._arrays["fingerprint"])
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise ValueError(f"{self._path} is not a checkpoint, or is damaged. {mend}") from error
        if fingerprint != self._fingerprint:
            raise ValueError(
                f"The checkpoint {self._path} is from other data, settings or version. {mend}"
            )


def arrays_of(record: object, name: str) -> dict[str, Array]:
    """Give the fields of a dataclass, or nothing for None."""
    return {f"{name}.{k}": np.asarray(v) for k, v in vars(record).items()} if record else {}


def record_from(kind: type[Record], arrays: dict[str, Array], name: str) -> Record | None:
    """Undo `arrays_of`."""
    own = {k.removeprefix(f"{name}."): v[()] for k, v in arrays.items() if k.startswith(f"{name}.")}
    return kind(**own) if own else None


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
                add([f"{item(folds.held_out, each, folds.rows):.10g}" for each in trials])
            else:
                digest.update(
                    item.tobytes() if isinstance(item, np.ndarray) else repr(item).encode()
                )

    noise = np.random.default_rng(0).normal(size=(3, *folds.null_predictor.shape))
    trials = folds.null_predictor + noise * np.reshape([0.3, 1, 3], (3, 1, 1))
    # The expected deviations are sums, whose last digits may differ on another processor.
    objective = replace(folds.whole.objective, expected_deviation=np.empty(0))
    add(__version__, more, policy, objective, folds.held_out)
    for problem in folds.whole, *folds.problems:
        add(problem.centred.rows, problem.test.rows)
    for design in dict.fromkeys([folds.whole.centred.design, folds.problems[0].test.design]):
        add(design.origin)
        for tile in tiles(design.n_features, design.n_rows):
            features = np.arange(tile.start, tile.stop)
            if design.is_packed is not None and design.is_packed[tile].all():
                add(*design.packed(features, np.arange(design.n_rows)))
            else:
                add(design.read(features))
    return digest.hexdigest()
