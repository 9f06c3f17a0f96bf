"""IPUMS extracts with their codebooks."""

import gzip
from pathlib import Path

import pandas as pd
import pytest

from published_files import ddi_variable, write_codebook, zipped
from surveydiag import Design, SurveyError, SurveyWarning, glm, read, scan

VARIABLES = [
    ddi_variable("SERIAL", 1, 3),
    ddi_variable("PERWT", 4, 6, decimals=2),
    ddi_variable("SEX", 10, 1, labels={1: "Male", 2: "Female"}),
    ddi_variable("INCOME", 11, 5, note="Codes99999 = N.I.U.\n99998 = Missing."),
    ddi_variable("TOWN", 16, 5, text=True),
]
LINES = ["001012345100250Bern ", "002000100299999Thônx", "0030000502-0040Zug"]
EXPECTED = pd.DataFrame(
    {
        "SERIAL": [1, 2, 3],
        "PERWT": [123.45, 1, 0.5],
        "SEX": pd.Categorical(["Male", "Female", "Female"], ["Male", "Female"], ordered=True),
        "INCOME": [250, 99999, -40],
        "TOWN": ["Bern", "Thônx", "Zug"],
    }
)
NESTED = [
    ddi_variable("RECTYPE", 1, 1, records="H P A", text=True),
    ddi_variable("ROOMS", 2, 2, records="H"),
    ddi_variable("AGE", 2, 3, records="P"),
    ddi_variable("MINUTES", 2, 1, records="A"),
]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_codebook("usa_1.xml", VARIABLES)


def extract(lines, ending="\n"):
    Path("usa_1.dat.gz").write_bytes(gzip.compress(ending.join([*lines, ""]).encode("latin-1")))
    return "usa_1.dat.gz"


def in_batches(path, name, **options):
    batches = scan(path, batch_rows=1, **options)
    return batches.reduce(lambda table: [table.column(name, "the test").tolist()], [name])


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_implied_decimals_and_labels(ending):
    frame = read(extract(LINES, ending))
    pd.testing.assert_frame_equal(frame, EXPECTED)
    assert frame.attrs["value_labels"]["INCOME"] == {99999: "N.I.U.", 99998: "Missing."}
    assert frame.attrs["variable_labels"]["PERWT"] == "About PERWT"
    for name, column in EXPECTED.items():
        batches = in_batches("usa_1.dat.gz", name)
        assert len(batches) > 1 and [v for batch in batches for v in batch] == column.tolist()


def test_the_ways_to_name_an_extract():
    data = extract(LINES)
    archive = zipped("t.zip", {name: Path(name) for name in (data, "usa_1.xml")})
    for path in ("usa_1.xml", [data, "usa_1.xml"], "usa_1.*", archive):
        pd.testing.assert_frame_equal(read(path), EXPECTED)
    Path("usa_1.xml").rename("other.xml")
    pd.testing.assert_frame_equal(read([data, "other.xml"]), EXPECTED)
    with pytest.raises(SurveyError, match="save its DDI codebook beside it"):
        read(data)


def test_a_csv_has_its_decimals_already():
    EXPECTED.assign(SEX=[1, 2, 2]).to_csv("usa_1.csv.gz", index=False)
    pd.testing.assert_frame_equal(read("usa_1.csv.gz"), EXPECTED)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("004000100100250Basel7", "line 4 has 21 characters, not 20"),
        ("0040001x0100250Basel", "line 4 has '0001x0' for PERWT"),
        ("004000100100", "line 4 has 12 characters"),
    ],
)
def test_a_line_that_does_not_follow_the_codebook(line, message):
    with pytest.raises(SurveyError, match=message):
        read(extract([*LINES, line]))


def test_persons_take_their_households_variables():
    write_codebook("usa_1.xml", NESTED[:3], "PH")
    path = extract(["H03", "P041", "P012", "H09", "H01", "P077"])
    assert read(path, ["ROOMS", "AGE"]).to_numpy().tolist() == [[3, 41], [3, 12], [1, 77]]
    assert [v for batch in in_batches(path, "ROOMS") for v in batch] == [3, 3, 1]
    assert read(path, member="H")["ROOMS"].tolist() == [3, 9, 1]
    Path("usa_1.csv").write_text("RECTYPE,ROOMS,AGE\nH,3,\nP,,41\n")
    with pytest.raises(SurveyError, match="rectangular extract"):
        read("usa_1.csv")


def test_further_record_types_are_chosen():
    write_codebook("usa_1.xml", NESTED, "HPA")
    path = extract(["H03", "P041", "A5", "A6", "P012", "A7"])
    with pytest.raises(SurveyError, match=r"hierarchical .* A \(Record A\).*--member P"):
        read(path)
    activities = read(path, ["ROOMS", "AGE", "MINUTES"], member="A")
    assert activities.to_numpy().tolist() == [[3, 41, 5], [3, 41, 6], [3, 12, 7]]
    with pytest.raises(SurveyError, match="no record of type H precedes line 1"):
        read(extract(["P041", "H03"]), member="P")


def test_a_codebook_that_gives_widths_or_no_places():
    Path("a.dat").write_text("12345678901234\n", encoding="ascii")
    ddi = '<codeBook><dataDscr><var name="A" dcml="4">{}</var></dataDscr></codeBook>'
    Path("a.xml").write_text(ddi.format('<location StartPos="1" width="14"/>'), encoding="ascii")
    assert read("a.dat")["A"].tolist() == [1234567890.1234]
    Path("a.xml").write_text(ddi.format(""), encoding="ascii")
    with pytest.raises(SurveyError, match=r"a\.xml does not give their places"):
        read("a.dat")


def test_codes_in_notes():
    note = "CodesAGE has 3 digits.\n085:\tTop code\n996:\tMissing\n997 - Refused\n998\tUnknown\n"
    note += "9,999 = N.I.U.\n04:00 is the start\n1 - 5 are children\n2005 onward: 85 years"
    write_codebook("usa_1.xml", [ddi_variable("AGE", 1, 4, note=note)])
    frame = read(extract(["0030", "0996", "0050"]))
    expected = {85: "Top code", 996: "Missing", 997: "Refused", 998: "Unknown", 9999: "N.I.U."}
    assert frame.attrs["value_labels"]["AGE"] == expected
    with pytest.warns(SurveyWarning, match="996 .'Missing'. in 1 row"):
        glm("AGE ~ 1", Design(frame))


@pytest.mark.parametrize(("width", "decimals", "bare"), [(8, 0, 125), (8, 2, 1.25), (20, 0, 125)])
def test_a_written_point_overrides_the_implied_one(width, decimals, bare):
    write_codebook("usa_1.xml", [ddi_variable("W", 1, width, decimals)])
    cells = ["0012.500", "-0.25", "125", "."]
    values = read(extract([cell.rjust(width) for cell in cells]))["W"]
    assert values[:3].tolist() == [12.5, -0.25, bare] and pd.isna(values[3])


@pytest.mark.parametrize("is_csv", [False, True])
def test_declared_text_has_no_stray_words(is_csv):
    write_codebook("usa_1.xml", [ddi_variable("S", 1, 2, text=True), ddi_variable("N", 3, 1)])
    cells = ["00"] * 30 + ["0A", "01"]
    Path("usa_1.csv").write_text("S,N\n" + "".join(f"{cell},1\n" for cell in cells))
    path = "usa_1.csv" if is_csv else extract([f"{cell}1" for cell in cells])
    assert read(path, "S")["S"].tolist() == cells
    assert [v for batch in in_batches(path, "S") for v in batch] == cells


def write_diary_codebook():
    variables = [
        ddi_variable("RECTYPE", 1, 1, records="1 2 3"),
        ddi_variable("SERIAL", 2, 1, records="1 2 3"),
        ddi_variable("STRATUM", 3, 1, records="1"),
        ddi_variable("WEIGHT", 3, 2, records="2"),
        ddi_variable("MINUTES", 3, 3, records="3"),
    ]
    kinds = {"3": "Activity Record", "2": "Person Record", "1": "Household Record"}
    write_codebook("usa_1.xml", variables, kinds)


def test_activities_take_their_persons_weight():
    write_diary_codebook()
    path = extract(["117", "2150", "31010", "31020", "129", "2260", "32030"])
    activities = read(path, ["STRATUM", "WEIGHT", "MINUTES"], member=3)
    assert activities.to_numpy().tolist() == [[7, 50, 10], [7, 50, 20], [9, 60, 30]]
    assert [v for batch in in_batches(path, "WEIGHT", member="3") for v in batch] == [50, 50, 60]
    with pytest.raises(SurveyError, match="--member 2"):
        read(path)


@pytest.mark.parametrize(
    ("lost", "member", "column", "own"),
    [(3, "2", "STRATUM", "WEIGHT"), (4, "3", "WEIGHT", "STRATUM")],
)
def test_a_record_never_takes_another_households_variables(lost, member, column, own):
    write_diary_codebook()
    lines = ["117", "2150", "31010", "129", "2260", "32030"]
    path = extract(lines[:lost] + lines[lost + 1 :])
    for reader in (read, in_batches):
        with pytest.raises(SurveyError, match=f"precedes line {lost + 1} that it could belong to"):
            reader(path, column, member=member)
    assert read(path, own, member=member)[own].tolist() == {"2": [50, 60], "3": [7, 9]}[member]


def test_without_keys_a_person_must_still_follow_the_household():
    write_codebook("usa_1.xml", NESTED, "HPA")
    with pytest.raises(SurveyError, match="no record of type P precedes line 5"):
        read(extract(["H03", "P041", "A5", "H09", "A7"]), member="A")
