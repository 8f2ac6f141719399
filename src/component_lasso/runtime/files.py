"""Writing files so that a failure never leaves half of one."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]

_unfinished: dict[Path, BinaryIO] = {}  # the temporary files that are being written


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Open a stream whose contents replace `path` only once they are complete."""
    if Path(path).exists() and not Path(path).is_file():  # a device or a pipe is not replaced
        with Path(path).open("wb") as stream:
            yield stream
        return
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist. Create it first.")
    # In the same folder, so that renaming it is atomic. A long name is cut, to stay a legal one.
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with temporary.open("xb") as stream:
            _unfinished[temporary] = stream
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        try:
            temporary.replace(target)
        except PermissionError as error:
            raise in_use_error(path) from error
    finally:
        _remove(temporary)
        _unfinished.pop(temporary, None)


def in_use_error(path: PathLike) -> PermissionError:
    """Word the refusal to replace a file. Windows refuses while any program has it open."""
    return PermissionError(
        f"Cannot write {path}: it is protected, or open in another program such as Excel. Close "
        "it, or choose another name."
    )


def _remove(temporary: Path) -> None:
    with suppress(FileNotFoundError):
        temporary.chmod(0o600)  # Windows removes no file that is read-only
        temporary.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write text as UTF-8, either whole or not at all."""
    with atomic_write(path) as stream:
        stream.write(text.encode())


def discard_unfinished() -> None:
    """Remove temporary files, before an exit that will not unwind the stack."""
    for temporary, stream in list(_unfinished.items()):
        # Windows removes no file that is open. The stream's own `close` may be amid a write.
        if not stream.closed:
            os.close(stream.fileno())
        _remove(temporary)
