"""The model file: JSON with a format version and a checksum, and one key on each line.

`records.py` says what the keys hold, and `migrations.py` brings an older file up to date. Reading
one needs neither scikit-learn nor the solver.
"""

import hashlib
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from component_lasso.formats.budget import SizeBudget, TooLargeError
from component_lasso.formats.options import DEFAULT_SIZE_LIMIT, ReadOptions
from component_lasso.formats.text import first_bytes, lines_of
from component_lasso.models.fitted import FittedModel
from component_lasso.runtime.files import PathLike, write_text
from component_lasso.storage.documents import Document
from component_lasso.storage.migrations import MIGRATIONS
from component_lasso.storage.records import record_document, record_from

FORMAT = "component-lasso-model"
VERSION = max(MIGRATIONS) + 1


def as_json_types(value: object) -> Any:
    """Convert arrays, tuples and NumPy scalars to JSON's types, at any depth. NaN becomes None."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and not np.isnan(value).any():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: as_json_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [item if type(item) in (str, int) else as_json_types(item) for item in value]
    return None if isinstance(value, float) and math.isnan(value) else value


def is_storable(value: object) -> bool:
    """Tell whether a model file can hold this value."""
    try:
        json.dumps(as_json_types(value))
    except TypeError:
        return False
    return True


def write_record(record: FittedModel, path: PathLike) -> None:
    """Write a model file. The record's settings must all be storable."""
    document = as_json_types({"format": FORMAT, "version": VERSION} | record_document(record))
    document["checksum"] = _checksum(document)
    lines = [
        f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in document.items()
    ]
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_record(path: PathLike, max_input_size: int | str = DEFAULT_SIZE_LIMIT) -> FittedModel:
    """Read a model file of any version. Unpacked, it must keep to `max_input_size`."""
    options = ReadOptions(encoding="utf-8", max_input_size=max_input_size)
    document = _read_checked_document(path, options)
    try:
        for version in range(document["version"], VERSION):
            document = MIGRATIONS[version](document)
        return record_from(document, SizeBudget(Path(path), options.size_limit))
    except TooLargeError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise _damage_error(path, f"{type(error).__name__}: {error}") from error


def _read_checked_document(path: PathLike, options: ReadOptions) -> Document:
    """Parse the file, and check that it is an undamaged model of a version that can be read."""
    if b"{" not in first_bytes(Path(path)):
        raise _not_a_model_error(path)
    try:
        document = json.loads("".join(lines_of(Path(path), options)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise _damage_error(path, f"not valid JSON: {error}") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise _not_a_model_error(path)
    version = document.get("version")
    if not isinstance(version, int) or version < 1:
        raise _damage_error(path, "it has no version")
    if version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, which is newer than this release's {VERSION}. "
            "Upgrade component-lasso."
        )
    stated_checksum = document.pop("checksum", None)
    if stated_checksum != _checksum(document):
        raise _damage_error(path, "its contents do not match its checksum")
    return document


def _checksum(document: Document) -> str:
    """Hash the contents, whatever the order of the keys and the spacing of the file."""
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def _not_a_model_error(path: PathLike) -> ValueError:
    return ValueError(f"{path} is not a component-lasso model. Name a file from `fit` or `save`.")


def _damage_error(path: PathLike, cause: str) -> ValueError:
    return ValueError(f"{path} is damaged ({cause}). Restore it from a copy, or fit again.")
