"""The limit on a sheet's size, and workbooks that other programs write oddly."""

import io
import struct
import zipfile

import pytest

from published_files import zipped
from surveydiag import SurveyError, SurveyWarning, read
from surveydiag._data.files import sheet_extent as extent

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("python_calamine")
ROWS = [[1, 2], [3, 4], [5, 6]]


def workbook(path, change=lambda book: None):
    book = openpyxl.Workbook()
    for row in [["a", "b"], *ROWS]:
        book.active.append(row)
    change(book)
    book.save(path)
    return path


def test_a_stray_cell_is_refused_before_the_sheet_is_laid_out(tmp_path):
    path = workbook(tmp_path / "t.xlsx", lambda book: book.active.cell(1_000_000, 16_384, "x"))
    with pytest.raises(SurveyError, match=r"row 1,000,000 and column XFD.*limit of 4,000,000"):
        read(path)


def test_a_stray_cell_within_the_limit_is_pointed_out(tmp_path):
    path = workbook(tmp_path / "t.xlsx", lambda book: book.active.cell(40, 16_384, "x"))
    with pytest.warns(SurveyWarning, match=r"row 40 .*--last-row 4\)"):
        assert read(path).shape == (4, 3)
    assert read(path, last_row=4).to_numpy().tolist() == ROWS


def test_a_far_cell_that_is_only_formatted_does_no_harm(tmp_path):
    def format_far_cell(book):
        book.active.cell(1_000_000, 16_384).number_format = "0.00"

    assert read(workbook(tmp_path / "t.xlsx", format_far_cell)).to_numpy().tolist() == ROWS


def test_another_sheet_does_no_harm_once_one_is_chosen(tmp_path):
    path = workbook(tmp_path / "t.xlsx", lambda book: book.create_sheet().cell(900_000, 900, "x"))
    assert read(path, sheet=1).to_numpy().tolist() == ROWS


def test_too_many_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(extent, "MOST_CELLS", 7)
    with pytest.raises(SurveyError, match="limit of 7 cells"):
        read(workbook(tmp_path / "t.xlsx"))


def test_a_stray_cell_in_an_opendocument_sheet(tmp_path):
    value = '<table:table-cell office:value-type="float" office:value="1"/>'
    content = (
        f'<table:table table:name="Data"><table:table-row>{value}</table:table-row>'
        '<table:table-row table:number-rows-repeated="899998"><table:table-cell/></table:table-row>'
        f'<table:table-row><table:table-cell table:number-columns-repeated="25"/>{value}'
        "</table:table-row></table:table>"
    )
    with pytest.raises(SurveyError, match=r"'Data' .* row 900,000 and column Z"):
        read(zipped(tmp_path / "t.ods", {"content.xml": content}))


def test_a_stray_cell_in_a_binary_sheet():
    def cell(row, column):
        return struct.pack("<BBi", 0, 4, row) + struct.pack("<BBi4xd", 5, 16, column, 1.0)

    with pytest.raises(SurveyError, match="row 900,000 and column Z"):
        extent._xlsb_extent(io.BytesIO(cell(0, 0) + cell(899_999, 25))).check("The sheet")


def test_parts_named_with_backslashes(tmp_path):
    with zipfile.ZipFile(workbook(tmp_path / "t.xlsx")) as package:
        names = package.namelist()
    data = (tmp_path / "t.xlsx").read_bytes()
    for name in map(str.encode, names):
        data = data.replace(name, name.replace(b"/", b"\\"))
    (tmp_path / "t.xlsx").write_bytes(data)
    assert read(tmp_path / "t.xlsx").to_numpy().tolist() == ROWS


def test_a_document_is_no_workbook(tmp_path):
    path = zipped(tmp_path / "t.docx", {"[Content_Types].xml": "", "word/document.xml": ""})
    with pytest.raises(SurveyError, match="not in a known format"):
        read(path)
