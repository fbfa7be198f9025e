"""Writing output files, so that a reader sees the old file or the new one and never a part."""

import os
from contextlib import suppress
from pathlib import Path

from mechanisms.model.errors import InputError


def require_writable(path: Path, *, is_folder: bool = False) -> None:
    """Refuse a bad output path before the work is done, not after."""
    if path.exists() and path.is_dir() != is_folder:
        raise InputError(f"cannot write {path}: it is a {'file' if is_folder else 'folder'}. Give another name.")
    nearest = next(
        folder for folder in (path if is_folder else path.parent, *path.absolute().parents) if folder.exists()
    )
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write {path}: {nearest} is not a folder that you may write in. Choose another place.")


def write_atomically(path: Path, text: str) -> None:
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{os.urandom(16).hex()}.tmp")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device is written to, never replaced
            path.write_text(text, encoding="utf-8")
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, encoding="utf-8", newline="\n")
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from None
    finally:
        with suppress(OSError):
            draft.unlink()
