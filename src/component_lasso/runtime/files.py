"""Writing files so that a failure never leaves half of one."""

import os
import re
import secrets
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]

_WAITS_TO_REPLACE = 0.1, 0.4, 1.5  # in seconds

# Windows takes these names for devices, with any suffix. What is written to one is lost.
_DEVICE_NAME = re.compile(r"(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\..*)?", re.IGNORECASE)
# Windows refuses most of these in a name. After a colon it writes to a hidden part of another file.
_FORBIDDEN_CHARACTER = re.compile(r'[<>:"|?*]')

_unfinished: dict[Path, BinaryIO] = {}  # the temporary files that are being written


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Open a stream whose contents replace `path` only once they are complete."""
    check_file_name(path)
    if Path(path).exists() and not Path(path).is_file():  # a device or a pipe is not replaced
        with Path(path).open("wb") as stream:
            yield stream
        return
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist. Create it first.")
    temporary = _temporary_beside(target)
    try:
        with temporary.open("xb") as stream:
            _unfinished[temporary] = stream
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        try:
            _replace(temporary, target)
        except PermissionError as error:
            raise _kept_aside_error(temporary, target, path) from error
    finally:
        _remove(temporary)
        _unfinished.pop(temporary, None)


def check_file_name(path: PathLike) -> None:
    """On Windows, refuse a name that no ordinary file can have."""
    if sys.platform != "win32":
        return
    name = Path(path).name
    if device := _DEVICE_NAME.fullmatch(name):
        cause = f"keeps the name {device[1]} for a device"
    elif character := _FORBIDDEN_CHARACTER.search(name):
        cause = f"allows no {character[0]} in a file's name"
    else:
        return
    raise ValueError(f"Cannot write {path}: Windows {cause}. Choose another name.")


def _temporary_beside(target: Path) -> Path:
    """Name a file in the same folder, so that renaming it is atomic."""
    # A long name is cut, to stay a legal one.
    return target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")


def _replace(temporary: Path, target: Path) -> None:
    """Rename a file, and wait a little if that is refused: a virus scanner holds new files."""
    for seconds in _WAITS_TO_REPLACE:
        with suppress(PermissionError):
            temporary.replace(target)
            return
        time.sleep(seconds)
    temporary.replace(target)


def _kept_aside_error(temporary: Path, target: Path, path: PathLike) -> PermissionError:
    """Keep a finished file that cannot replace its target, and word an error that says where."""
    aside = target.with_name(f"new-{secrets.token_hex(4)}-{target.name}")
    try:
        temporary.rename(aside)
    except OSError:
        return in_use_error(path)
    return PermissionError(
        f"Cannot replace {path}: it is protected, or open in another program such as Excel. The "
        f"new file is beside it, as {aside.name}."
    )


def can_create_beside(target: Path) -> bool:
    """Try to make a file in the target's folder. On Windows nothing else shows if one may."""
    temporary = _temporary_beside(target)
    try:
        temporary.touch()
    except OSError:
        return False
    _remove(temporary)
    return True


def in_use_error(path: PathLike) -> PermissionError:
    """Word the refusal to replace a file. Windows refuses while any program has it open."""
    return PermissionError(
        f"Cannot write {path}: it is protected, or open in another program such as Excel. Close "
        "it, or choose another name."
    )


def _remove(temporary: Path) -> None:
    """Remove a file if that can be done. A failure here must not hide an earlier one."""
    with suppress(OSError):
        temporary.chmod(0o600)  # Windows removes no file that is read-only
    with suppress(OSError):
        temporary.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write text as UTF-8, either whole or not at all."""
    with atomic_write(path) as stream:
        stream.write(text.encode())


def discard_unfinished() -> None:
    """Remove temporary files, before an exit that will not unwind the stack."""
    for temporary, stream in list(_unfinished.items()):
        # Windows removes no file that is open. The stream's own `close` may be amid a write.
        with suppress(OSError, ValueError):  # it may be closed already
            os.close(stream.fileno())
        _remove(temporary)
