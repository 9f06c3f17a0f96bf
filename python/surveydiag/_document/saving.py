"""Writing a file whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from .._base.errors import SurveyError, printable
from .._data.files.paths import FilePath


def _cannot_write(path: FilePath, reason: object) -> SurveyError:
    return SurveyError(f"Cannot write {printable(os.fspath(path))}: {reason}. Choose another path.")


def check_destination(path: FilePath) -> Path:
    """The path to write to, or the error that writing would surely meet."""
    if not isinstance(path, str | os.PathLike):
        raise SurveyError(f"Give the path of a file to write, not a {type(path).__name__}.")
    target = Path(os.path.expanduser(path))
    if "\0" in str(target):
        raise _cannot_write(path, "its name has a null character")
    if os.path.isdir(target) or os.fspath(path).endswith((os.sep, "/")):
        raise _cannot_write(path, "it is a folder")
    if not os.path.isdir(target.parent):
        raise _cannot_write(path, f"there is no folder {printable(target.parent)}")
    try:
        is_read_only = target.exists() and not os.access(target, os.W_OK)
    except OSError as error:  # such as a name that is too long
        raise _cannot_write(path, str(error.strerror).lower()) from error
    if is_read_only:
        raise _cannot_write(path, "it is read-only")
    return target


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".surveydiag-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def save(path: FilePath, text: str, encoding: str = "utf-8") -> None:
    target, content = check_destination(path), text.encode(encoding)
    try:
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            target.write_bytes(content)
        else:
            _replace(Path(os.path.realpath(target)), content)
    except BrokenPipeError:
        raise
    except PermissionError as error:  # on Windows, also of a file that is open elsewhere
        raise _cannot_write(path, "permission is denied, or a program has it open") from error
    except OSError as error:
        raise _cannot_write(path, str(error.strerror or error).lower()) from error
