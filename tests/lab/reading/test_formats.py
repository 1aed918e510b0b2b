"""Formats other than text give the same numbers, or are named."""

import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from msm_mesa.lab.reading import rows
from msm_mesa.lab.reading.table import open_table

NUMBERS = [[0, 10.25], [1.5, 20.5], [3, 40]]


def numbers(path):
    with open_table(path) as table:
        return np.column_stack([table.numbers(column) for column in table.columns]).tolist()


def zipped(**files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(name.replace("__", "/").replace("_", "."), text)
    return packed.getvalue()


def ods(gap=1):
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    filled = [f"<table:table-row>{''.join(map(cell.format, r))}</table:table-row>" for r in NUMBERS]
    empty = (
        f'<table:table-row table:number-rows-repeated="{gap}"><table:table-cell/></table:table-row>'
    )
    sheet = f'<table:table table:name="a">{empty.join(filled)}</table:table>'
    return zipped(
        mimetype="application/vnd.oasis.opendocument.spreadsheet",
        content_xml=f"<office:document-content>{sheet}</office:document-content>",
        **{"META-INF__manifest_xml": "<manifest:manifest/>"},
    )


def test_open_document_and_old_excel(saved):
    assert numbers(saved(ods(), "data.ods")) == NUMBERS
    assert numbers(Path(__file__).with_name("numbers.xls")) == NUMBERS


def test_numpy_arrays(tmp_path):
    np.save(path := tmp_path / "a.npy", NUMBERS)
    assert numbers(path) == NUMBERS
    np.save(path, np.array(list(map(tuple, NUMBERS)), dtype=[("time", float), ("n", float)]))
    assert numbers(path) == NUMBERS
    for array, message in ((np.ones((2, 2, 2)), r"shape \(2, 2, 2\)"), ([{}], "not a whole NumPy")):
        np.save(path, array)
        with pytest.raises(ValueError, match=message):
            numbers(path)


def counter(markers):
    each = "<Marker><MarkerX>{}</MarkerX><MarkerY>{}</MarkerY><MarkerZ>1</MarkerZ></Marker>"
    inside = "".join(each.format(*marker) for marker in markers)
    inside = f"<Marker_Type><Type>2</Type>{inside}</Marker_Type>"
    return f"<CellCounter_Marker_File>{inside}</CellCounter_Marker_File>"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_cell_counter(saved, encoding):
    text = f'<?xml version="1.0" encoding="UTF-8"?>\n{counter(NUMBERS)}'
    assert numbers(saved(text.encode(encoding))) == [[2, *row, 1] for row in NUMBERS]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_entity_is_never_expanded(saved, encoding):
    text = f'<!DOCTYPE a [<!ENTITY one "1">]>{counter([("&one;", 2)])}'
    with pytest.raises(ValueError, match="DOCTYPE"):
        numbers(saved(text.encode(encoding)))


def test_xml_and_sparse_sheets_have_the_limits_of_tables(saved, tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ1000000"] = 1
    book.save(tmp_path / "far.xlsx")
    for path in (tmp_path / "far.xlsx", saved(ods(gap=10**7))):
        with pytest.raises(ValueError, match="10,000,000 cells"):
            numbers(path)
    monkeypatch.setattr(rows, "MAX_CELLS", 20)
    with pytest.raises(ValueError, match="limit of 20 cells"):
        numbers(saved(counter(NUMBERS)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<?xml version="1.0"?><GraphPadPrismFile xmlns="a"/>', "Prism.*export"),
        (zipped(document_json="{}"), "Prism.*export"),
        (zipped(a_csv="1"), "an archive, not a workbook"),
        (b"II*\0 and pixels", "an image.*measure it first"),
        (b"MATLAB 5.0 MAT-file", "MATLAB.*writetable"),
        ('{"time": [1, 2]}', "JSON"),
        ("<plate><a/></plate>", "XML of the kind <plate>"),
        (counter(NUMBERS)[:-9], "damaged XML"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "bytes",
)
def test_what_is_not_read_is_named(saved, content, message):
    with pytest.raises(ValueError, match=message):
        numbers(saved(content))
