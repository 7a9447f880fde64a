"""An error cell is never read as a blank, which for max_capacity would mean no limit.

The files are one workbook as LibreOffice saves it. Its sheets `sound` and `broken` hold the same table at C5, with a
merged title and empty rows; max_capacity is =2*3 and an empty text in the one, and =1/0 and =NA() in the other.
"""

import random
import re
import zipfile
from pathlib import Path

import pytest

from vppbench import InputError
from vppbench.tables import read_table
from vppbench.tables.table import Dialect

BOOKS = Path(__file__).with_name("spreadsheets")


def limits(path, sheet):
    table = read_table(path, ["name", "max_capacity"], Dialect(sheet=sheet))
    assert table.text(table.require("name")) == ["gas", "oil"]
    assert table.lines.tolist() == [6, 9]
    return table.text(table.require("max_capacity"))


def rewritten(name, part, pattern, replacement, folder):
    with zipfile.ZipFile(BOOKS / name) as old, zipfile.ZipFile(folder / name, "w") as new:
        for entry in old.namelist():
            text, changes = re.subn(pattern, replacement, old.read(entry))
            assert changes or entry != part
            new.writestr(entry, text if entry == part else old.read(entry))
    return folder / name


@pytest.mark.parametrize("name", ["book.xlsx", "book.xls", "book.ods"])
def test_formulas_give_their_values_and_errors_stay_errors(name):
    assert limits(BOOKS / name, "sound") == ["6", ""]
    assert limits(BOOKS / name, "broken") == ["#DIV/0!", "#N/A"]


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        (rb"<(/?)(?=[a-zA-Z]+[ />])|(?<= xmlns)(=)", lambda m: b":x=" if m[2] else b"<" + m[1] + b"x:"),
        (rb'<c (r="\w+") ([^>/]*)', rb"<c \2 \1"),
    ],
    ids=["prefixed tags", "attributes in another order"],
)
def test_errors_are_found_however_the_xml_is_spelt(tmp_path, pattern, replacement):
    path = rewritten("book.xlsx", "xl/worksheets/sheet3.xml", pattern, replacement, tmp_path)
    assert limits(path, "broken") == ["#DIV/0!", "#N/A"]


def test_an_uncalculated_formula_in_ods(tmp_path):
    path = rewritten("book.ods", "content.xml", rb'(formula="of:=2\*3").*?</table:table-cell>', rb"\1/>", tmp_path)
    assert limits(path, "sound") == ["an uncalculated formula", ""]


@pytest.mark.parametrize("name", ["book.xlsx", "book.xls", "book.ods"])
def test_a_workbook_that_is_cut_short_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes((BOOKS / name).read_bytes()[:3000])
    with pytest.raises(InputError, match="cannot be read as a spreadsheet"):
        limits(tmp_path / name, "sound")


@pytest.mark.parametrize("name", ["book.xlsx", "book.xls", "book.ods"])
def test_a_damaged_byte_gives_a_table_or_an_input_error(tmp_path, name):
    chance, refusals = random.Random(0), []
    for _ in range(300):
        data = bytearray((BOOKS / name).read_bytes())
        data[chance.randrange(8, len(data))] = chance.randrange(256)
        (tmp_path / name).write_bytes(data)
        try:
            read_table(tmp_path / name, ["name"], Dialect(sheet="sound"))
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all(name in message for message in refusals)
