"""Tables as people save them give the clean file's values, or a message."""

import csv
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tddb_exec.errors import InputError
from tddb_exec.files import grid
from tddb_exec.files.cells import protect
from tddb_exec.files.table import read_table
from tddb_exec.quantities import CURRENT, TIME

WANTED = ("dut", "time", "current")
CLEAN = "dut,Time (h),Current (µA)\nA1,0.5,1.25\nBé,1500,-20\n"
VALUES = (["A1", "Bé"], [1800.0, 5.4e6], [1.25e-6, -2e-5])
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


def read(path, content=None):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(path, WANTED)
    time, current = table.require("time"), table.require("current")
    return table.require("dut").texts(), time.numbers(TIME), current.numbers(CURRENT)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(path, encoding, end):
    assert read(path, CLEAN.replace("\n", end).encode(encoding)) == VALUES


SAVED = {
    "decimal commas": "dut;Time (h);Current (µA)\nA1;0,5;1,25\nBé;1500;-20\n",
    "thousands, shown to be so": "dut;Time (h);Current (µA)\nA1;0,5;1,25\nBé;1.500,0;-20\n",
    "quoted thousands": 'dut,Time (h),Current (µA)\nA1,0.5,1.25\nBé,"1,500.0",-20\n',
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": "# dut  Time (h)  Current (µA)\nA1   0.5   1.25\nBé   1500  -20\n",
    "separator line": "sep=|\n" + CLEAN.replace(",", "|"),
    "titles": "Lot 7, wafer 3\nOperator,me\nTime,14:00\n\n" + CLEAN,
    "empty rows and columns": ",,,\n,dut,Time (h),Current (µA),\n\n,A1,0.5,1.25,\n,,,\n,Bé,1500,-20,\n",
    "capitals": "DUT,TIME [H],CURRENT [MA]\nA1,0.5,0.00125\nBé,1500,-0.02\n",
    "suffixes": "dut,time_min,current_nA\nA1,30,1250\nBé,90000,−20000\n",
    "units row": "dut,time,current\n,h,uA\nA1,0.5,1.25\nBé,1500,-20\n",
    "units in cells": "dut,time,current\nA1,30 min,1.25 uA\nBé,1500h,-0.02 mA\n",
    "units in words": "dut,Time in hours,Current (microamperes)\nA1,0.5,1.25\nBé,1500,-20\n",
    "wide brackets": CLEAN.replace("(", "（").replace(")", "）"),
    "comments and a footer": CLEAN.replace("Bé", "# paused, 2 h\nBé") + "End of data\n",
    "a total": CLEAN + "Total,1500.5,-18.75\n",
    "joined files": CLEAN.replace("Bé", "\ufeffdut,Time (h),Current (µA)\nBé"),
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_other_ways_to_save_the_same_table(path, text):
    assert read(path, text) == VALUES


HEADER = "dut,time_s,current_A\n"
REFUSED = {
    "thousands or decimals": (HEADER + 'A,"1,500",1e-9\n', ":2: .*ambiguous"),
    "a point among decimal commas": ("dut;time_s;current_A\nA;1.500;0,25\n", ":2: .*ambiguous"),
    "a decimal comma splits a cell": (HEADER + "A,1,0,5\n", ":2: 4 cells"),
    "or spills under no name": ("dut,time_s,current_A,\nA,1,0,5\n", ":2: 4 cells"),
    "no unit": ("dut,time,current\nA,1,1\n", "no unit of time"),
    "a wrong unit": ("dut,time (V),current\nA,1,1\n", ":1: .*not a unit of time"),
    "two units": ("dut,time (h),current\n,s,A\nA,1,1\n", "another unit"),
    "two columns": ("dut,time_s,time_h,current\nA,1,1,1\n", ":1: .*could each be the time"),
    "no column": ("dut,time_s\nA,1\n", "no current column; the columns are 'dut', 'time_s'"),
    "words": (HEADER + "A,1,1\n\nB,about 2,1\n", ":4: .*'about 2' is not a number"),
    "a formula's error": (HEADER + "A,#DIV/0!,1\n", ":2: .*not a number"),
    "a column too narrow": ("time_s,dut,current\n1,A,1\n####,B,1\n", ":3: .*not a number"),
    "infinity": (HEADER + "A,1e999,1\n", ":2: .*not a finite number"),
    "an open quote": (HEADER + '"A,1,1\nB,2,1\nC,3,1\n', ":2: a quote is not closed"),
    "a name or a comment": (HEADER + "A,1,1\n#7,2,1\n", ":3: .*name or the start of a comment"),
    "a second table": ("x,a,b\nA,1,1\nB,2,1\n" + HEADER + "C,3,1\n", "data above the header"),
    "no header": ("1,2\n3,4\n", "no header"),
    "empty": ("\n\n", "empty"),
    "binary": (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
    "a damaged workbook": (b"PK\x03\x04 and no more", "cannot be read as an xlsx"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_what_could_be_misread_is_refused(path, content, message):
    with pytest.raises(InputError, match=message):
        read(path, content)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="a folder"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("header", "seconds"),
    {
        **{"Hours": 7200, "TimeMin": 120, "Times": 2, "time_y_axis": 2},
        **{"Time (d).1": 172_800, "Time [ms] ch2": 0.002, "time_h_total": 7200, "Minutes run": 120},
    }.items(),
)
def test_a_unit_that_is_joined_to_the_name(path, header, seconds):
    path.write_text(f"{header},current\n2,1\n", encoding="utf-8")
    assert read_table(path, [header]).require(header).numbers(TIME, default_unit="s") == [seconds]


@pytest.mark.parametrize("header", ["Zeit/Std", "Zeit in Std.", "Zeit (Std)"])
def test_an_unknown_unit_is_not_taken_for_none(path, header):
    path.write_text(f"{header},current\n2,1\n", encoding="utf-8")
    with pytest.raises(InputError, match="'Std' is not a unit of time"):
        read_table(path, [header]).require(header).numbers(TIME, default_unit="s")


def test_missing_values_are_not_zeros(path):
    assert read(path, HEADER + "A,,NaN\nB,-,n/a\nC,1\n")[1:] == ([None, None, 1], [None] * 3)


def test_a_workbook_is_known_by_its_content_and_searched_for_its_table(path):
    rows = [["Lot 7"], [], ["dut", "Time (h)", "Current (µA)"], ["A1", 0.5, "1,25"], ["Bé", 1500, -20]]
    workbook(path, Notes=[["operator", "me"], ["voltage", 3]], Data=rows)
    assert read(path) == VALUES
    workbook(path, First=rows, Second=rows)
    with pytest.raises(InputError, match="'First', 'Second' each hold such a table"):
        read(path)


@pytest.mark.parametrize(
    ("piece", "count", "limit"),
    [
        (b"\n", grid.LIMIT_ROWS, "rows"),
        (b"a,", grid.LIMIT_COLUMNS, "columns"),
        (b",", grid.LIMIT_CELLS, "cells"),
    ],
)
def test_limits_on_a_table(path, piece, count, limit):
    with pytest.raises(InputError, match=f"too large: .* {count:,} {limit}"):
        read(path, HEADER.encode() + piece * (count + 1))


def test_limits_on_a_cell_and_on_short_rows_under_a_wide_header(path):
    with pytest.raises(InputError, match=r":2: .*a cell is too long"):
        read(path, HEADER + "A" * 131_073 + ",1,1\n")
    with pytest.raises(InputError, match=r"too large: .* cells"):
        read(path, "x," * 10_000 + HEADER + "1\n" * 3000)


def test_a_long_table_keeps_its_rows_and_their_lines(path):
    rows = "".join(f"A,{row},1\n" for row in range(25_000))
    assert read(path, HEADER + rows + "Total,1,1\nThe end\n")[1] == list(range(25_000))
    with pytest.raises(InputError, match=":25003: 4 cells"):
        read(path, HEADER + rows + "\nA,1,0,5\n")


def test_names_that_all_start_like_comments_are_names(path):
    assert read(path, HEADER + "#1,5,1\n# a note\n#2,6,1\n")[:2] == (["#1", "#2"], [5, 6])


def test_limits_on_a_file_packed_or_not(path, monkeypatch):
    monkeypatch.setattr(grid, "LIMIT_BYTES", 100_000)
    with pytest.raises(InputError, match=r"too large: .* 0\.1 MB"):
        read(path, b"1" * 100_001)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("xl/worksheets/sheet1.xml", b" " * 500_001)
    with pytest.raises(InputError, match=r"too large: .* 0\.5 MB unpacked"):
        read(path)


NAMES = st.text("abXY07 é,;\"'=+-@", min_size=1, max_size=6).map(lambda text: text.strip() + "d")
NUMBERS = st.floats(-1e9, 1e9) | st.integers(-(10**7), 10**7).map(lambda whole: whole / 1000)


@given(
    rows=st.lists(st.tuples(NAMES, NUMBERS, NUMBERS), min_size=1, max_size=6),
    dialect=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", ",,"]),
    encoding=st.sampled_from(ENCODINGS),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "Lot 7; wafer 3, 125 C\r\n\r\n", "# time,3\n"]),
)
def test_a_table_is_read_as_written_or_called_ambiguous(path, rows, dialect, encoding, quoting, title):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=dialect[0], quoting=quoting)
    writer.writerow(["dut", "time_s", "current_A"])
    writer.writerows([protect(name), *(repr(x).replace(".", dialect[1]) for x in xs)] for name, *xs in rows)
    try:
        found = read(path, (title + text.getvalue()).encode(encoding))
    except InputError as error:
        assert "ambiguous" in str(error)
        assert dialect not in (",.", "\t.")
    else:
        assert list(zip(*found, strict=True)) == rows


PIECES = st.sampled_from([*',;\t "\n\r#(1.5e-', "time", "dut", "current", "(h)", "sep=", "nan", "\n", HEADER])


@given(st.binary() | st.lists(PIECES, max_size=30).map("".join))
def test_any_file_gives_a_table_or_a_message_that_names_it(path, content):
    try:
        columns = read(path, content)
    except InputError as error:
        assert path.name in str(error)
    else:
        assert len({len(column) for column in columns}) == 1
