import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave import _limits


def zipped(content, names=("cases.csv",)):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)
    return packed.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(read, table, cases, same, encoding):
    same(read(table.to_csv(index=False).encode(encoding)), cases)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Genève", "Zürich"]),
        ("cp1252", ["Maranhão", "Piauí", "São Paulo"]),
        ("cp1252", ["Sør-Trøndelag", "Østfold"]),
        ("cp1250", ["Małopolskie", "Łódzkie", "Śląskie"]),
        ("cp1250", ["Jihočeský", "Plzeňský", "Středočeský"]),
        ("cp1254", ["Ağrı", "Eskişehir", "Muğla"]),  # noqa: RUF001
        ("mac_roman", ["Genève", "Thüringen"]),
        ("cp1251", ["Краснодарский край", "Москва", "Свердловская область"]),
        ("cp1253", ["Αττική", "Θεσσαλία", "Κρήτη"]),
        ("gbk", ["上海市", "北京市", "广东省", "河南省"]),
        ("cp932", ["北海道", "大阪府", "東京都", "神奈川県"]),
        ("cp949", ["경기도", "부산광역시", "서울특별시"]),
    ],
)
def test_legacy_code_pages_are_guessed_aloud(read, encoding, names):
    values = ",".join("1" * len(names))
    content = f"t,{','.join(names)}\n0,{values}\n1,{values}\n".encode(encoding)
    with pytest.warns(ew.EpiweaveWarning, match="--encoding"):
        assert read(content).nodes == tuple(names)
    assert read(content, encoding=encoding).nodes == tuple(names)


def test_a_stray_byte_in_utf8(read, long, cases, same):
    content = long.to_csv(index=False).encode().replace("ü".encode(), b"\xfc", 1)
    with pytest.warns(ew.EpiweaveWarning, match="few bytes"):
        same(read(content), cases)


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " "])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_separators_and_line_ends(read, table, cases, same, separator, line_end):
    same(read(table.to_csv(index=False, sep=separator, lineterminator=line_end)), cases)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(
    ("thousands", "decimal"), [("", ","), (",", "."), (".", ","), ("\xa0", ","), ("'", ".")]
)
@pytest.mark.parametrize("part", [0, 0.5])
def test_decimal_marks_and_thousands(read, cases, same, separator, thousands, decimal, part):
    marks = str.maketrans({",": thousands, ".": decimal})
    spelled = (cases + part).map(lambda value: f"{value:,}".translate(marks))
    same(read(spelled.to_csv(sep=separator)), cases + part)


def test_a_mark_that_could_be_either_is_asked_about(read, refused, columns):
    text = "t;A / 0;1.234 / 1;2.500"
    assert "Row 2, column 'A': '1.234' may have decimals or thousands" in refused(text)
    assert columns(read(text, decimal=",")) == {"A": [1234, 2500]}
    assert columns(read(text, decimal=".")) == {"A": [1.234, 2.5]}
    assert columns(read("t;A / 0;0,234 / 1;2,500")) == {"A": [0.234, 2.5]}
    assert "Row 4, column 'A': '3,5'" in refused("t;A / 0;1.5 / 1;2.5 / 2;3,5")


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("Influenza by canton\n\n", ""),
        ("Influenza, weekly,,,\n,,,\n", ",,,\n,,,\n"),
        ("Exported,2024-03-01\nYear,2024\nSource,FOPH\n\n", ""),
        ("# licence: CC BY, 4.0\n# contact: none\n", "# end"),
        ("sep=,\n", ""),
        ('"Flu" cases\n', "\nSource: FOPH, Bern, 2024, provisional, all rights reserved\n* note"),
        ("", "Total,,19000"),
    ],
)
@pytest.mark.filterwarnings("ignore:Cells are lacking")
def test_titles_and_remarks_around_the_table(read, table, cases, same, above, below):
    observations = read(above + table.to_csv(index=False) + below)
    same(observations, cases)
    assert any(note.startswith("Skipped") for note in observations.notes)


def test_empty_rows_units_and_group_names(read, cases, same):
    header, *rows = cases.to_csv(index_label="date").splitlines()
    same(read("\n".join([header, "", *rows[:2], ",,,", "  ", *rows[2:]])), cases)
    same(read("\n".join([header, "(ISO),count,count,count", *rows])), cases)
    same(read("\n".join([",West,,East", header, *rows])), cases)
    same(read("\n".join(line + "," for line in [header, *rows])), cases)


@pytest.mark.parametrize("row", range(1, 7))
@pytest.mark.parametrize("column", [0, 1])
def test_a_damaged_row_is_never_taken_for_a_header_or_a_remark(refused, cases, row, column):
    rows = [line.split(",") for line in cases.to_csv(index_label="date").splitlines()]
    rows[row][column] = "about " + rows[row][column]
    assert f"Row {row + 1}" in refused("\n".join(map(",".join, rows)))


def test_rows_of_the_wrong_length(read, refused, columns):
    assert "Row 3 has 4 cells" in refused("t,A,B / 0,1,2 / 1,1,234,5 / 2,3,4")
    with pytest.warns(ew.EpiweaveWarning, match="row 4"):
        assert columns(read("t,A,B / 0,1,2 / 1,4,5 / 2,3"))["B"] == [2, 5, None]


def test_a_stray_quote_does_not_swallow_the_rest(refused):
    with pytest.warns(ew.EpiweaveWarning, match="row 3"):
        assert "Row 3" in refused('t,A,B / 0,1,2 / 1,"4,x / 2,3,1 / 3,1,1')


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_files(read, refused, long, cases, same, pack):
    content = pack(long.to_csv(index=False).encode())
    same(read(content), cases)
    assert "damaged or cut short" in refused(content[:-20])


def test_parquet(read, table, cases, same):
    same(read(table.to_parquet()), cases)
    same(read(table.set_index("date").to_parquet()), cases)


def test_text_gives_the_very_doubles_that_were_written(read, save):
    values = np.random.default_rng(0).random((50, 4)) ** 40
    bare = io.BytesIO()
    np.savetxt(bare, values)
    frame = pd.DataFrame(values)
    for content in (bare.getvalue(), frame.to_csv(), frame.to_csv(index=False), frame.to_parquet()):
        observations = read(content)
        assert np.array_equal(observations.outbreaks[0].values, values)
        assert observations.unit == "fraction"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\n,,\n", "empty"),
        (b"date,region,value\n", "no rows of data"),
        (b"<!DOCTYPE html><html>404</html>", "web page"),
        (bytes(range(256)), "not text"),
        (zipped(b"1", ["a.csv", "b.csv"]), "'a.csv', 'b.csv'"),
        (b"PAR1 and no more", "Parquet file is damaged"),
        (b"\x93NUMPY and no more", "no NumPy file"),
    ],
)
def test_what_is_no_table_is_named(refused, content, cause):
    assert cause in refused(content)


def test_a_path_that_cannot_be_read(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(ew.InputError, match=f"{path.name}: Cannot open"):
            ew.read(path)


@pytest.mark.parametrize(
    ("limit", "size", "pack"),
    [
        ("MAX_FILE_BYTES", 100, bytes),
        ("MAX_UNPACKED_BYTES", 100, gzip.compress),
        ("MAX_UNPACKED_BYTES", 100, zipped),
        ("MAX_NODES", 2, bytes),
        ("MAX_GRID_CELLS", 17, bytes),
    ],
)
def test_limits(refused, long, monkeypatch, limit, size, pack):
    monkeypatch.setattr(_limits, limit, size)
    assert f"past the limit of {size}" in refused(pack(long.to_csv(index=False).encode()))


@pytest.mark.parametrize("odd", ["", "\n", "\n# remark", '\n2024-02-10,"Sankt\nGallen",4'])
@pytest.mark.parametrize("separator", [",", ", "])
def test_the_parser_for_large_files_agrees_with_the_other(read, long, monkeypatch, odd, separator):
    lines = long.to_csv(index=False).replace("Bern", '"Bern, BE"').splitlines()
    lines[9] += odd
    text = "\n".join(["Influenza", *lines, "Source: FOPH"]).replace(',"', separator + '"')
    expected = read(text)
    monkeypatch.setattr("epiweave.reading.cells._delimited._END_BYTES", 60)
    found = read(text)
    assert "Bern, BE" in found.nodes
    assert found.notes == expected.notes
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())


def test_one_column_with_decimal_commas_is_not_taken_for_two(read, refused):
    text = "Inzidenz / 10,5 / 11,25 / 12 / 13,75"
    assert "--decimal" in refused(text)
    assert read(text, decimal=",").to_frame()["Inzidenz"].tolist() == [10.5, 11.25, 12, 13.75]
