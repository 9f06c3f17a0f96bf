"""The errors for a file that cannot be read, each with its true cause."""

from __future__ import annotations

import errno
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from ..._base.errors import OutOfMemory, SurveyError, printable

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))
_DENIED = "Check who may read it, and close any program that holds it"
_REMEDIES = {
    errno.EACCES: _DENIED,
    errno.EPERM: _DENIED,
    errno.EMFILE: "Close some, or raise the limit with 'ulimit -n'",
    errno.EISDIR: "Name a file inside it",
    errno.ENAMETOOLONG: "Give the file's path, and not its content",
}
_UNSUPPORTED = "not (yet )?supported"
SMALLER_READ = "Name fewer columns, or read CSV or Parquet files in batches with sd.scan (--stream)"


@contextmanager
def system_failures(name: str) -> Iterator[None]:
    """Turn a lack of memory, and the operating system's errors, into a SurveyError."""
    try:
        yield
    except OutOfMemory:
        raise
    except MemoryError as error:
        raise OutOfMemory(f"There is not enough memory to read {name}. {SMALLER_READ}.") from error
    except OSError as error:
        if error.errno in _NO_ROOM:  # Reading writes nothing but temporary copies.
            raise cannot_unpack(name, error) from error
        remedy = _REMEDIES.get(error.errno or 0, "Check the path, and the disk or network it is on")
        raise SurveyError(f"{name} cannot be read: {_cause(error)}. {remedy}.") from error


def _cause(error: OSError) -> str:
    return os.strerror(error.errno).lower() if error.errno else printable(error)


def cannot_unpack(name: str, error: OSError) -> SurveyError:
    """The error for a temporary copy that cannot be written."""
    return SurveyError(
        f"There is no room to unpack {name} in {tempfile.tempdir or 'a temporary folder'} "
        f"({_cause(error)}). Make room there, or name another folder in the environment variable "
        "TMPDIR."
    )


def damaged(name: str, detail: object) -> SurveyError:
    """The error for a file that stops early or does not follow its format."""
    return SurveyError(
        f"{name} is truncated or damaged ({printable(detail)}). Download or save it again."
    )


def unsupported(name: str, detail: object) -> SurveyError:
    """The error for a file that is whole, but uses a feature that its library lacks."""
    return SurveyError(
        f"{name} is in a variant of its format that cannot be read here ({printable(detail)}). "
        "Save it in another version, or as CSV."
    )


@contextmanager
def arrow_failures(name: str) -> Iterator[None]:
    """Turn pyarrow's errors into a SurveyError with their cause."""
    with system_failures(name):
        try:
            yield
        except (pa.ArrowException, OSError, UnicodeError) as error:
            if isinstance(error, MemoryError) or getattr(error, "errno", None):
                raise
            if re.search("(?i)(de|en)crypt", str(error)):
                raise has_password(name) from error
            if isinstance(error, NotImplementedError) or re.search(_UNSUPPORTED, str(error)):
                raise unsupported(name, error) from error
            raise damaged(name, error) from error


def unknown_format(name: str) -> SurveyError:
    """The error for a file that is none of the tables that can be read."""
    return SurveyError(
        f"{name} is not in a known format. Save it as CSV, TSV, Parquet, Feather, SAS (xpt, "
        "sas7bdat), Stata, SPSS (sav, por), R (rds, RData) or Excel."
    )


def has_password(name: str) -> SurveyError:
    """The error for an encrypted file."""
    return SurveyError(f"{name} is protected by a password. Open it, and save it without one.")
