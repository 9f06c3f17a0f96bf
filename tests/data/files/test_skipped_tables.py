"""No table in a folder, an archive or a file is passed over in silence."""

import io
import os
import shutil
import tarfile
import warnings
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

from published_files import zipped
from surveydiag import SurveyError, SurveyWarning, read

ONE, TWO = "a,b\n1,2\n3,4\n", "a,b\n5,6\n"
needs_links = pytest.mark.skipif(os.name == "nt", reason="links need privileges on Windows")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def folder(members):
    shutil.unpack_archive(zipped("d.zip", members), "d")
    return "d"


def tarred(*members):
    """A member's content of None makes it a link."""
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as archive:
        for name, content in members:
            about = tarfile.TarInfo(name)
            about.size, about.type = (len(content), b"0") if content else (0, tarfile.SYMTYPE)
            archive.addfile(about, io.BytesIO((content or "").encode()))
    return data.getvalue()


@pytest.mark.parametrize("packing", ["zip", "tar"])
def test_two_members_of_one_name(packing):
    Path("t.tar").write_bytes(tarred(("a.csv", ONE), ("a.csv", TWO)))
    with zipfile.ZipFile("t.zip", "w") as archive, warnings.catch_warnings(action="ignore"):
        archive.writestr("a.csv", ONE)
        archive.writestr("a.csv", TWO)
    for member in (None, "a.csv"):
        with pytest.warns(SurveyWarning, match=r"several members named a\.csv.*'a \(2\)\.csv'"):
            assert sorted(read(f"t.{packing}", member=member)["a"]) == [1, 3, 5]
    assert read(f"t.{packing}", member="a (2).csv")["a"].tolist() == [5]
    assert read(f"t.{packing}", member="a (1).csv")["a"].tolist() == [1, 3]


@pytest.mark.parametrize("name", ["_2019.csv", "_2019/a.csv"])
def test_an_underscore_hides_only_known_bookkeeping(name):
    clutter = {"_SUCCESS": "", "_temporary/0/a.csv": ONE, ".ipynb_checkpoints/b.csv": TWO}
    folder({name: ONE, "b.csv": TWO, "._b.csv": b"\0\5", "~$b.csv": "x"} | clutter)
    for path in ("d", "d.zip", "d/*"):
        assert read(path)["a"].tolist() == [1, 3, 5]


@pytest.mark.parametrize("path", ["d", "d.zip"])
@pytest.mark.parametrize(
    ("name", "content", "message"),
    [(".a.csv", ONE, "Skipped as hidden"), ("notes.csv", "a,b,c\n1,2,3\n", "as a document")],
)
def test_what_may_be_a_part_is_named(path, name, content, message):
    folder({name: content, "b.csv": TWO})
    with pytest.warns(SurveyWarning, match=message):
        assert len(read(path)) == 1


def test_a_damaged_part_is_not_taken_for_prose():
    with pytest.raises(SurveyError, match=r"b\.txt"):
        read(zipped("t.zip", {"a.txt": ONE, "b.txt": 'a,b\n5,"6\n7,8\n9,1,2,3\n'}))


@needs_links
def test_links_in_a_folder():
    folder({"in/a.csv": ONE, "out/b.csv": TWO})
    os.symlink("../out", "d/in/more")
    os.symlink(".", "d/in/again")
    assert read("d/in")["a"].tolist() == [1, 3, 5]
    assert read("d")["a"].tolist() == [1, 3, 5]
    os.symlink("gone.csv", "d/in/c.csv")
    for path in ("d/in", "d/in/*.csv", "d/in/c.csv"):
        with pytest.raises(SurveyError, match=r"c\.csv is a link to a file that is not there"):
            read(path)


def test_a_link_in_a_tar_archive():
    Path("t.tar").write_bytes(tarred(("a.csv", ONE), ("b.csv", None)))
    with pytest.warns(SurveyWarning, match=r"as links and not files: b\.csv"):
        read("t.tar")


def test_archives_joined_end_to_end():
    zips = [zipped("t.zip", {name: ONE}).read_bytes() for name in ("a.csv", "b.csv")]
    for data in (b"".join(zips), tarred(("a.csv", ONE)) + tarred(("b.csv", TWO))):
        Path("t").write_bytes(data)
        with pytest.raises(SurveyError, match="more than its list of members shows"):
            read("t")


def test_arrow_streams_joined_end_to_end():
    table, sink = pa.table({"a": [1, 2]}), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    Path("t.arrows").write_bytes(2 * sink.getvalue().to_pybytes())
    with pytest.raises(SurveyError, match="several Arrow streams"):
        read("t.arrows")


def test_a_sheet_of_one_row_under_the_same_header():
    pytest.importorskip("python_calamine")
    with pd.ExcelWriter("t.xlsx") as book:
        for name, text in (("north", ONE), ("south", TWO)):
            pd.read_csv(io.StringIO(text)).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(SurveyError, match="'north' and 'south'"):
        read("t.xlsx")


@pytest.mark.parametrize("path", ["d", "d/*.csv", "d.zip"])
def test_a_folder_or_archive_is_not_listed_again_for_each_file(path, monkeypatch):
    folder({f"{k}.csv": f"a,b\n{k},2\n" for k in range(30)})
    listings = []
    for owner, name in ((os, "listdir"), (zipfile, "ZipFile")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, real=real: listings.append(a) or real(*a))
    assert read(path)["a"].tolist() == list(range(30))
    assert 1 <= len(listings) <= 2
