"""Writing a file so that it is either whole or as it was."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

from oscc_gym.errors import InputError


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Write beside `path`, then rename over it. Missing folders are made."""
    target = Path(path)
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
            _sync_folder(target.parent)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(target, error.strerror) from error


def _sync_folder(folder: Path) -> None:
    """Make a rename outlast a power cut, where the system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def check_writable(path: str | os.PathLike[str], *, folder: bool = False) -> None:
    """Refuse, before any long work, a place that the result could not be written to."""
    target = Path(path).absolute()
    if target.exists() and target.is_dir() != folder:
        raise _unwritable(path, "it is a file" if folder else "it is a folder")
    parent = next(p for p in (target if folder else target.parent, *target.parents) if p.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise _unwritable(path, f"{parent} is not a writable folder")


def _unwritable(path: object, reason: str | None) -> InputError:
    return InputError(f"cannot write {path}: {reason}; choose another path.")
