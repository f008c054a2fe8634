import io
import re
import struct
import zipfile

import openpyxl
import pandas as pd
import pytest

ODS = (
    '<office:document-content xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0" '
    'xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0" '
    'xmlns:text="urn:oasis:names:tc:opendocument:xmlns:text:1.0"><office:body><office:spreadsheet>'
    '<table:table table:name="Cases">{}</table:table>'
    "</office:spreadsheet></office:body></office:document-content>"
)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def rows_of(table):
    return [list(table.columns), *table.astype(object).to_numpy().tolist()]


def archive(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as target:
        for name, member in members.items():
            target.writestr(name, member)
    return content.getvalue()


def members(content):
    with zipfile.ZipFile(io.BytesIO(content)) as source:
        return {name: source.read(name) for name in source.namelist()}


def edited(content, edit):
    book = openpyxl.load_workbook(io.BytesIO(content))
    edit(book)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def ods_cell(value, attributes=""):
    if isinstance(value, str):
        return f"<table:table-cell {attributes}><text:p>{value}</text:p></table:table-cell>"
    stored = f'date-value="{value:%Y-%m-%d}"' if hasattr(value, "year") else f'value="{value}"'
    return f"<table:table-cell office:{stored} {attributes}><text:p>#</text:p></table:table-cell>"


def ods_row(*cells, repeats=1):
    start = f'<table:table-row table:number-rows-repeated="{repeats}">'
    return f"{start}{''.join(cells)}</table:table-row>"


def ods(*rows):
    return archive({"content.xml": ODS.format("".join(rows))})


def test_spreadsheets(read, refused, table, cases, same):
    rows = [["Influenza"], [], *rows_of(table), [], ["Source: FOPH"]]
    same(read(workbook(About=[["Weekly cases, 2024"]], Cases=rows)), cases)
    same(read(workbook(Cases=[[None, *row] for row in rows])), cases)
    two = workbook(Flu=rows, RSV=rows)
    assert "'Flu', 'RSV'. Choose one with --sheet" in refused(two)
    same(read(two, sheet="rsv"), cases)
    same(read(two, sheet=2), cases)
    assert "no sheet 'Mumps'" in refused(two, sheet="Mumps")


def test_a_spreadsheet_keeps_text_and_numbers_apart(read, columns):
    content = workbook(Cases=[["t", "01", 2], [0, 1.234, 5], [1, 2.345, 6]])
    assert columns(read(content)) == {"01": [1.234, 2.345], "2": [5, 6]}
    typed_in = workbook(Cases=[["t", "A"], [0, "1.234"], [1, 980], [2, "2.500"], [3, 12]])
    assert columns(read(typed_in)) == {"A": [1234, 980, 2500, 12]}


def test_a_zip_that_holds_one_workbook(read, table, cases, same):
    same(read(archive({"flu.xlsx": workbook(Cases=rows_of(table))})), cases)


@pytest.mark.parametrize("levels", [["date", "region"], ["region", "date"]])
def test_merged_cells_as_pandas_writes_them(read, long, cases, same, levels):
    long.set_index(levels).sort_index().to_excel(content := io.BytesIO())
    observations = read(content.getvalue())
    same(observations, cases)
    assert "merged cells" in observations.notes[0]


def test_a_merged_header_as_pandas_writes_it(read, long, cases, same):
    long.pivot(index="date", columns="region").to_excel(content := io.BytesIO())
    same(read(content.getvalue()), cases)


def test_a_merged_count_is_not_repeated(read, columns):
    content = workbook(Cases=[["t", "A", "B"], [0, 5, 1], [1, None, 2], [2, 7, 3]])
    content = edited(content, lambda book: book.active.merge_cells("B2:B3"))
    assert columns(read(content))["A"] == [5, None, 7]


@pytest.mark.parametrize("sheet", ["Cases", "About"])
@pytest.mark.parametrize("stray", ["x", 7])
def test_a_stray_cell_in_the_far_corner(read, table, cases, same, sheet, stray):
    content = workbook(About=[["Weekly cases"]], Cases=rows_of(table))
    observations = read(edited(content, lambda book: book[sheet].cell(1048576, 16384, stray)))
    same(observations, cases)
    assert (f"'{stray} in row 1048576'" in " ".join(observations.notes)) == (sheet == "Cases")


def test_cells_without_references(read, table, cases, same):
    parts = members(workbook(Cases=rows_of(table)))
    name = "xl/worksheets/sheet1.xml"
    parts[name] = re.sub(rb' r="[A-Z]*\d+"', b"", parts[name])
    same(read(archive(parts)), cases)


def test_rows_keep_their_numbers(refused):
    rows = [["t", "A"], [0, 1], *[[]] * 5, [1, "few"], [2, 3]]
    assert "Row 8, column 'A'" in refused(workbook(Cases=rows))


def test_scattered_cells_are_refused(refused):
    def scatter(book):
        for k in range(1, 4000):
            book.active.cell(k, k, 1)

    assert "cells in a sheet is past the limit" in refused(edited(workbook(Cases=[]), scatter))


def test_a_far_cell_in_a_binary_workbook_is_refused(refused):
    records = b"\x00\x04" + struct.pack("<I", 10**6) + b"\x02\x04" + struct.pack("<I", 9999)
    content = archive({"[Content_Types].xml": "", "xl/worksheets/sheet1.bin": records})
    assert "10,000,010,000 cells in a sheet" in refused(content)


def test_ods_with_a_stray_cell(read, table, cases, same):
    rows = [ods_row(*map(ods_cell, row)) for row in rows_of(table)]
    gap = '<table:table-cell table:number-columns-repeated="16000"/>'
    observations = read(ods(*rows, ods_row(gap, repeats=10**6), ods_row(gap, ods_cell("x"))))
    same(observations, cases)
    assert f"'x in row {len(rows) + 10**6 + 1}'" in observations.notes[0]


def test_ods_repeats_spans_and_spaces(read, refused, columns):
    span, covered = 'table:number-rows-spanned="2"', "<table:covered-table-cell/>"
    rows = [ods_row(*map(ods_cell, ["date", "region", "cases", "tests"]))]
    for day, count in ((1, 1.234), (2, 5)):
        twice = ods_cell(count, 'table:number-columns-repeated="2"')
        rows += [ods_row(ods_cell(pd.Timestamp(2024, 1, day), span), ods_cell("A"), twice)]
        rows += [ods_row(covered, ods_cell("New<text:s/>B"), ods_cell(day), ods_cell(9))]
    assert columns(read(ods(*rows))) == {"A": [1.234, 5], "New B": [1, 2]}
    endless = ods_row(ods_cell(1, 'table:number-columns-repeated="1000"'), repeats=40_000)
    assert "cells in a sheet is past the limit" in refused(ods(endless))
