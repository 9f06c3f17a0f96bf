"""Failures of the system, and files that would not fit in memory."""

import bz2
import errno
import gzip
import io
import lzma
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from published_files import write_r, zipped
from surveydiag import Design, SurveyError, read, scan
from surveydiag._data.files import delimited, file, size

TEXT = b"a,b,c,d,e,f,g,h\n" + b"1,2,3,4,5,6,7,8\n" * 100_000  # 6.4 MB as a frame


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("d/e").mkdir(parents=True)
    Path("d/e/a.csv").write_bytes(TEXT[:160])


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("code", [errno.EMFILE, errno.EIO, errno.EACCES])
def test_a_sound_file_is_not_called_damaged(code, monkeypatch):
    batches = scan("d/e/a.csv")
    monkeypatch.setattr(Path, "open", failing(OSError(code, "")))
    for job in (lambda: read("d/e/a.csv"), lambda: Design(batches, weights="a")):
        with pytest.raises(SurveyError, match=f"a.csv cannot be read: {os.strerror(code).lower()}"):
            job()


@pytest.mark.parametrize("path", ["d", "d/*/a.csv"])
def test_a_folder_that_may_not_be_listed(path, monkeypatch):
    for name in ("listdir", "scandir"):
        real, denied = getattr(os, name), failing(PermissionError(errno.EACCES, ""))
        monkeypatch.setattr(
            os,
            name,
            lambda p, real=real, denied=denied: (denied if Path(p).name == "e" else real)(p),
        )
    with pytest.raises(SurveyError, match=r"d.e cannot be read: permission denied"):
        read(path)


@pytest.mark.parametrize("name", ["x" * 5000, "a\0.csv", "*\0", "d/e/a.csv/b.csv"])
def test_an_impossible_name(name):
    with pytest.raises(SurveyError, match=r"There is no file|cannot be read"):
        read(name)


def test_no_room_for_a_temporary_copy(monkeypatch):
    with pytest.raises(SurveyError, match=r"no room to unpack t.*TMPDIR"):
        file.File.written_by(failing(OSError(errno.ENOSPC, "")), "t")
    monkeypatch.setattr(tempfile, "tempdir", "absent")
    with pytest.raises(SurveyError, match=r"in absent.*TMPDIR"):
        read(io.BytesIO(TEXT))


@pytest.mark.parametrize("error", [ConnectionResetError(errno.ECONNRESET, "x"), ValueError("x")])
def test_a_stream_that_fails(error):
    stream = io.BytesIO()
    stream.read = failing(error)
    with pytest.raises(SurveyError, match="Reading bytes from the stream failed"):
        read(stream)


def test_memory_that_runs_out(monkeypatch):
    monkeypatch.setattr(delimited, "parse_regular", failing(MemoryError()))
    with pytest.raises(SurveyError, match=r"not enough memory to read .*a\.csv.*sd\.scan"):
        read("d/e/a.csv")


@pytest.mark.parametrize("packing", [gzip, bz2, lzma, None])
def test_the_size_is_judged_before_the_frame_is_built(packing, monkeypatch):
    zipped("t", {"a.csv": TEXT}) if packing is None else Path("t").write_bytes(
        packing.compress(TEXT)
    )
    monkeypatch.setattr(size, "available_memory", lambda: 5e6)
    monkeypatch.setattr(delimited, "_LARGEST_BATCH", 100_000)
    with pytest.raises(SurveyError, match=r"about 13 MB of memory, and 5 MB are free.*sd\.scan"):
        read("t")
    assert read("t", ["a", "b"]).sum().tolist() == [100_000, 200_000]
    assert scan("t").reduce(len, list("abcdefgh")) == 100_000


def test_a_misleading_start_causes_no_refusal(monkeypatch):
    long = "".join(f"1,{'x' * 1000}\n" for _ in range(3000))
    Path("t.csv").write_text("a,b\n" + "1,x\n" * 70_000 + long)
    monkeypatch.setattr(size, "available_memory", lambda: 2e6)
    assert len(read("t.csv", "a")) == 73_000


def test_formats_that_are_parsed_whole(monkeypatch):
    pytest.importorskip("rdata")
    frame = pd.DataFrame(np.ones((10_000, 10)), columns=list("abcdefghij"))
    frame.astype(np.int8).to_stata("t.dta.gz", write_index=False)
    write_r("t.rds", frame)
    monkeypatch.setattr(size, "available_memory", lambda: 1e6)
    for path in ("t.dta.gz", "t.rds"):
        with pytest.raises(SurveyError, match="about 2 MB of memory"):
            read(path)
    assert len(read("t.dta.gz", "a")) == 10_000
