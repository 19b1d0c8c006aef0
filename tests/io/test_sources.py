"""Series from pandas, open files and workbooks."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rangeea_graph as rg
from rangeea_graph.cli import main

pytestmark = pytest.mark.filterwarnings("error")
DAYS, VALUES = pd.to_datetime(["2024-01-02", "2024-01-03", "2024-02-01"]), [1.234, 1e-7, 3.0]
YEARS, NUMBERS = np.array([0, 1, 30]) / 365.25, [0.5, 1.0, 2.5]
TEXT = "date,rate\n2024-01-02,1.234\n2024-01-03,1e-7\n2024-02-01,3\n"


def assert_reads(source, times=YEARS, values=VALUES, **options):
    found = rg.read_observations(source, **options)
    np.testing.assert_allclose(found[0], times, rtol=1e-12)
    assert found[1].tolist() == values


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        DAYS.tz_localize("Asia/Tokyo"),
        DAYS + pd.Timedelta("9h30m0.5s"),
        DAYS.to_period("D"),
        DAYS - DAYS[0],
        DAYS.date,
        DAYS.strftime("%d %b %Y"),
        pd.Index(YEARS),
    ],
)
def test_every_kind_of_index(index):
    series = pd.Series(VALUES, index)
    for source in (series, series[::-1], series.to_frame("rate"), series.rename_axis("date").reset_index()):
        assert_reads(source)


def test_columns_of_a_frame():
    frame = pd.DataFrame({"t": NUMBERS, 1: [7, 8, 9], 5: VALUES}, index=[3, 8, 9])
    assert_reads(frame, NUMBERS, value=5)
    assert_reads(frame, NUMBERS, value=2)
    assert_reads(frame[["t", 5]], NUMBERS, decimal=",")
    assert_reads(frame[5], [0, 2, 4], dt=2)
    assert_reads(pd.Series(VALUES, pd.Index([1, 2, 4], name="week")), [1, 2, 4])
    quotes = pd.DataFrame({("Close", "A"): VALUES, ("Volume", "A"): NUMBERS}, DAYS)
    assert_reads(quotes, value="close")
    assert_reads(quotes, value=("Close", "A"))


@pytest.mark.parametrize("kind", ["float64", "Float64", "object"])
def test_missing_values_are_skipped_and_counted(kind):
    with pytest.warns(match="Skipped 1 row"):
        assert_reads(pd.Series([1.5, None, 3], DAYS, dtype=kind), YEARS[[0, 2]], [1.5, 3])


@pytest.mark.parametrize(
    "source, words",
    [
        (pd.Series(VALUES), "no column of times.*dt="),
        (pd.DataFrame({"a": VALUES, "b": NUMBERS}, DAYS), "could be 'a', 'b'"),
        (pd.Series(VALUES, DAYS[[0, 1, 1]]), "row 2: its time repeats row 1's"),
        (pd.Series([1, np.inf, 2], DAYS), "row 1: 'inf'"),
        (pd.Series(VALUES, pd.to_datetime(["2024-01-02", None, "2024-01-05"])), "a value but no time"),
        (pd.DataFrame(), "is empty"),
        (io.StringIO(), "seek"),
        (io.TextIOWrapper(io.BytesIO(TEXT.encode("utf-16")), "utf-8"), 'Open it with "rb"'),
        ([1, 2], "of the type list"),
    ],
)
def test_bad_sources(source, words):
    with pytest.raises(ValueError, match=words):
        rg.read_observations(source)


def test_open_files(tmp_path):
    assert_reads(io.StringIO(TEXT))
    assert_reads(io.BytesIO(TEXT.encode("utf-16")))
    (tmp_path / "a.csv").write_text(TEXT)
    with open(tmp_path / "a.csv") as stream:
        assert_reads(stream)
        assert not stream.closed


def workbook(file, **sheets):
    book = openpyxl.Workbook()  # its first sheet stays empty
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file


ROWS = [["Date", "Rate"], *map(list, zip(DAYS.to_pydatetime(), VALUES, strict=True))]


def test_workbooks(tmp_path):
    framed = [[None, "Rates for 2024"], [], *([None, *row] for row in ROWS)]
    assert_reads(file := workbook(tmp_path / "a.xlsx", notes=[["Source: made up"]], rates=framed))
    assert_reads(io.BytesIO(file.read_bytes()))
    clocked = [[day, datetime.time(hour), 1] for day, hour in zip(DAYS.date[[0, 0, 1]], (6, 18, 6), strict=True)]
    assert_reads(workbook(file, rates=clocked), np.array([0, 0.5, 1]) / 365.25, [1, 1, 1])
    pd.Series(VALUES, DAYS).to_excel(file)
    assert_reads(file)


def test_a_sheet_is_never_guessed(tmp_path, capsys):
    file = workbook(tmp_path / "a.xlsx", other=[[0.5, 1], [1, 2]], rates=ROWS)
    with pytest.raises(ValueError, match="Choose from 'other', 'rates' with sheet="):
        rg.read_observations(file)
    assert_reads(file, sheet="Rates")
    assert_reads(file, sheet=2)
    command = ["fit", str(file), "--model", "brownian", "--free", "σ"]
    assert main([*command, "--sheet", "3", "--out", "-"]) == 0
    assert capsys.readouterr().out.startswith("parameter,estimate,se,mcse\nsigma,")
    assert main([*command, "--sheet", "4"]) == 2 and "no sheet is number 4" in capsys.readouterr().err
    assert main([*command, "--sheet", "3", "--value", "7"]) == 2 and "column is number 7" in capsys.readouterr().err


def test_damaged_workbooks(tmp_path):
    whole = workbook(file := tmp_path / "a.xlsx", rates=ROWS).read_bytes()
    with zipfile.ZipFile(foreign := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "<")
    for content in (whole[: len(whole) // 2], foreign.getvalue()):
        file.write_bytes(content)
        with pytest.raises(ValueError, match="workbook that can be read"):
            rg.read_observations(file)
