"""Every way of saving one table gives the same numbers, or a message that names the cause."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from msm_mesa import lab
from msm_mesa.lab.reading import rows
from msm_mesa.lab.reading.table import open_table
from tests.lab.advice import also_refused_by

pytestmark = pytest.mark.usefixtures("flags")

TIMES, COUNTS = [0, 1.5, 3, 4.5, 6], [10.25, 20.5, 40, 80.75, 1600.5]
BODY = "0,10.25\n1.5,20.5\n3,40\n4.5,80.75\n6,1600.5\n"
CLEAN = "time,count\n" + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(data, where=None, sheet=None, decimal=None):
    refusing = also_refused_by(lab.fit_growth, data, where=where, sheet=sheet, decimal=decimal)
    with refusing, open_table(data, where, sheet, decimal) as table:
        time, count = (table.find(None, "columns", role) for role in ("time", "amount"))
        return table.numbers(time).tolist(), table.numbers(count).tolist(), table


def column(path, decimal=None, index=-1):
    refusing = also_refused_by(lab.fit_durations, path, decimal=decimal)
    with refusing, open_table(path, None, None, decimal) as table:
        return table.numbers(table.columns[index]).tolist()


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": ("Größe in µm\n" + CLEAN).encode("cp1252"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands points": GERMAN.replace("1600", "1.600"),
    "thousands commas": CLEAN.replace("1600.5", '"1,600.5"'),
    "thousands spaces": CLEAN.replace("1600", "1\u202f600"),
    "sep line": "sep=;\n" + GERMAN,
    "pipes": CLEAN.replace(",", " | "),
    "aligned": "Time (h)   Cell count\n" + BODY.replace(",", "     "),
    "numpy's savetxt": "# time count\n" + BODY.replace(",", " "),
    "title": "Growth, of HeLa; plate 3\n\n" + CLEAN,
    "padded title": "Growth,\n,\n" + CLEAN,
    "stray quote": '"Growth of HeLa\n' + CLEAN,
    "metadata": "Operator,AB\nPassage,12\nTime,09:30\n\n" + CLEAN,
    "numeric metadata": "Passage,12\nPlate,3\nSeeded,4000\nLot,7\n" + CLEAN,
    "group names above": "Plate A,\n" + CLEAN,
    "units below": "time,count\n(h),(cells)\n" + BODY,
    "units in names": "Time [hours],COUNT (cells)\n" + BODY,
    "units in cells": "time,count\n" + BODY.replace(",", " h,"),
    "blank rows": CLEAN.replace("\n3,", "\n\n , \n3,") + ",\n,\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "full-width digits": CLEAN.replace("40", "４０"),
    "clock times": "time,count\n0:00,10.25\n1:30,20.5\n3:00,40\n4:30:00,80.75\n6:00,1600.5",
    "dates": "Date Time,count\n31/01/2024 21:00,10.25\n31/01/2024 22:30,20.5\n"
    "01/02/2024 00:00,40\n01/02/2024 01:30,80.75\n01/02/2024 03:00,1600.5",
    "mixed units": "time,count\n0,10.25\n90 min,20.5\n3 h,40\n270 min,80.75\n0.25 d,1600.5",
    "an odd unit": "time (min),count\n0,10.25\n90,20.5\n180,40\n270,80.75\n6 h,1600.5",
    "minutes": "time (mm:ss),count\n0:00,10.25\n1:30,20.5\n3:00,40\n4:30,80.75\n6:00,1600.5",
    "total": CLEAN + "Total,1752\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_gives_the_clean_numbers(saved, form):
    assert read(saved(FORMS[form]))[:2] == (TIMES, COUNTS)


@pytest.mark.parametrize("above", ["", "A title\n\n", "A title,\n", "# made today\n"])
def test_no_header_loses_no_row(saved, above):
    assert column(saved(above + BODY)) == COUNTS


@pytest.mark.parametrize(
    ("text", "decimal", "values"),
    [
        ("imt\n12,5\n13,25\n14,5", None, [12.5, 13.25, 14.5]),
        ("12,5\n13\n14,5", None, [12.5, 13, 14.5]),
        ("12,5\n13,2\n14,5", "comma", [12.5, 13.2, 14.5]),
        ("x,y\n12,5\n13,2\n14,5", None, [5, 2, 5]),
        ("cycle time (h)\n12.5 h\n13 h\n14 h", None, [12.5, 13, 14]),
        ("line,imt\nHeLa 1,14\nHeLa 2,15\nHeLa 3,16", None, [14, 15, 16]),
        (" ,imt\n1,14\n2,15\n3,16", None, [14, 15, 16]),
        ("t;n\n0;435,000\n1;4,722\n2;8,683", None, [435, 4.722, 8.683]),
        ("t;n\n0,5;950\n1,5;1.200\n2,5;2.400", None, [950, 1200, 2400]),
        ("t\tn\n0\t950\n1\t1,200\n2\t2,400", "point", [950, 1200, 2400]),
    ],
)
def test_commas_mean_what_the_file_shows(saved, text, decimal, values):
    assert column(saved(text), decimal) == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t\tn\n0\t950\n1\t1,200\n2\t2,400", "'1,200'.*--decimal point or --decimal comma"),
        ("t;n\n0;950\n1;1.200\n2;2.400", "'1.200'.*--decimal"),
        ("line,imt\nA,14,2\nA,15,1\nA,13,9", "line 2 has 3 fields but the header has 2"),
        ("x\n30 µm\n2 mm\n3 mm", "mixes the units mm and µm"),
        ("x (µm)\n30\n40\n2 mm\n50", "mixes the units mm and µm"),
        ("imt\n30 min\n2 h\n3 h\n4", "h and min, and some times have none"),
        ("date\n01/02/2024\n01/03/2024\n01/04/2024", "day and month.*--time-column"),
        ("", "no rows of numbers"),
        ("time,count\n", "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not a text file"),
        (b"\xd0\xcf\x11\xe0 old", "save it as .xlsx or CSV"),
        (b"PK\x03\x04 cut short", "damaged workbook"),
    ],
)
def test_an_unreadable_or_ambiguous_file_names_the_cause(saved, content, message):
    with pytest.raises(ValueError, match=f"data.csv.*{message}") as error:
        column(saved(content))
    assert "\n" not in str(error.value)


def test_a_remark_in_the_data_is_no_header_and_is_reported(saved):
    _, counts, table = read(saved(CLEAN.replace("3,40", "3,dish dropped")))
    np.testing.assert_array_equal(counts, [10.25, 20.5, np.nan, 80.75, 1600.5])
    assert "'dish dropped' on line 4" in table.account()[0]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(path)
    return path


TABLE = [["Plate 3"], [], ["Time", "Count"], *zip(TIMES, COUNTS, strict=True)]


def test_a_workbook_needs_a_sheet_only_if_several_hold_numbers(tmp_path):
    one = workbook(tmp_path / "one.XLSX", notes=[["read me"]], data=TABLE)
    assert read(one)[:2] == (TIMES, COUNTS)
    two = workbook(tmp_path / "two.xlsx", first=[[1], [2]], second=TABLE)
    assert read(two, sheet="Second")[:2] == (TIMES, COUNTS)
    for sheet in (None, "third"):
        with pytest.raises(ValueError, match=r"--sheet: .*'first' and 'second'"):
            read(two, sheet=sheet)


def test_a_workbooks_text_beside_its_numbers_is_not_guessed(tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=[["n"], [950], ["1.200"], ["2.400"]])
    with pytest.raises(ValueError, match="--decimal"):
        column(path)
    assert column(path, "comma") == [950, 1200, 2400]


def test_a_dataframe_is_read_like_a_file_and_left_unchanged():
    frame = pd.DataFrame({"count": COUNTS}, index=pd.to_timedelta(TIMES, "h").rename("time"))
    before = frame.copy()
    assert read(frame)[:2] == (TIMES, COUNTS)
    pd.testing.assert_frame_equal(frame, before)


def test_where_takes_any_spelling_of_a_value_and_lists_the_values(saved):
    path = saved("Dose,drug,time,count\n1.0,A,0,1\n1.0,B,1,2\n2.0,A,2,3\n1.0,C,3,4\n")
    assert read(path, {"dose": [1], "DRUG": ["a", "C"]})[1] == [1, 4]
    with pytest.raises(ValueError, match="no row has drug=D; it holds 'A', 'B' and 'C'"):
        read(path, {"drug": ["D"]})
    with pytest.raises(ValueError, match="no column 'dish' for --where; its columns are 'Dose'"):
        read(path, {"dish": [1]})


def test_files_past_the_limits_are_refused(tmp_path, saved):
    with (large := tmp_path / "large.csv").open("wb") as file:
        file.truncate(rows.MAX_BYTES + 10**6)
    with pytest.raises(ValueError, match="51 MB, and the limit is 50 MB"):
        read(large)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as z:
        z.write(large, "xl/sheet.xml")
    with pytest.raises(ValueError, match="unpacked, it is 51 MB"):
        read(saved(packed.getvalue(), "packed.xlsx"))
    with pytest.raises(ValueError, match="10,000 columns"):
        read(saved("1," * 20_000))
    with pytest.raises(ValueError, match="10,000,000 cells"):
        read(saved("," * 5000 + "\n" + "1,2\n" * 3000))
