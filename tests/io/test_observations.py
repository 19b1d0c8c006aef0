"""Tables as people save them give the same series as a clean one."""

import codecs

import numpy as np
import pytest

import rangeea_graph as rg
from rangeea_graph.io import tables

CLEAN = "date,rate\n2020-01-15,1.5\n2020-02-15,1.25\n2020-03-16,1234.5\n"
TIMES, VALUES = np.array([0, 31, 61]) / 365.25, [1.5, 1.25, 1234.5]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return rg.read_observations(tmp_path / "data.csv", **options)

    return read


def with_dates(*dates):
    return "Date;Rate\n" + "".join(f"{date};{value}\n" for date, value in zip(dates, VALUES, strict=True))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("rate", "taux d’intérêt").encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.upper(),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1\xa0234"),
        "Bill rates, 2020\nExported,2024-05-01\n\n" + CLEAN,
        "# a comment\n" + CLEAN,
        CLEAN[10:],
        CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("\n", ",,\n,,,\n"),
        "rate,date\n1234.5,2020-03-16\n1.25,2020-02-15\n1.5,2020-01-15",
        ",date,rate,note\n0,2020-01-15,1.5,ok\n1,2020-02-15,1.25,\n2,2020-03-16,1234.5,late\n",
        with_dates("15/01/2020", "15/02/2020", "16/03/2020"),
        with_dates("1/15/20", "2/15/20", "3/16/20"),
        with_dates("15.01.2020", "15.02.2020", "16.03.2020"),
        with_dates("15-Jan-20", "15-Feb-20", "16-Mar-20"),
        with_dates("January 15, 2020", "February 15, 2020", "March 16, 2020"),
        with_dates("20200115", "20200215", "20200316"),
        with_dates("2020/1/15 00:00", "2020-02-15T01:00:00+01:00", "2020-03-16T00:00:00Z"),
        with_dates("43845", "43876", "43906"),
    ],
)
def test_the_same_series(read, content):
    times, values = read(content)
    np.testing.assert_allclose(times, TIMES, atol=1e-14)
    assert values.tolist() == VALUES


@pytest.mark.parametrize(
    "dates, days",
    [
        (("1959Q1", "1959Q2", "1960Q1"), [0, 90, 365]),
        (("2020-01", "2020-02", "2020-04"), [0, 31, 91]),
        (("Jan 2020", "Feb 2020", "Apr 2020"), [0, 31, 91]),
        (("Jan-20", "Feb-20", "Apr-20"), [0, 31, 91]),
    ],
)
def test_quarters_and_months(read, dates, days):
    np.testing.assert_allclose(read(with_dates(*dates))[0] * 365.25, days)


def test_numeric_times_are_kept_and_columns_can_be_picked(read):
    table = "Year,Open,Close\n1990.5,1,2\n1991,3,4\n"
    assert [column.tolist() for column in read(table, value="close")] == [[1990.5, 1991], [2, 4]]
    assert [column.tolist() for column in read(table, time=1, value=2)] == [[1, 3], [2, 4]]


@pytest.mark.filterwarnings("ignore:.*empty row")
@pytest.mark.parametrize(
    "content", ["rate\n1.5\n  \n2\n", "rate,\n1.5,\n2,\n", "rate\n１．５\n2\n", "Rates\n\nrate\n1.5\n2"]
)
def test_one_column(read, content):
    assert [column.tolist() for column in read(content, dt=1)] == [[0, 1], [1.5, 2]]


def test_a_broken_first_value_is_not_taken_for_the_header(read):
    with pytest.raises(ValueError, match=r"row 2: 'about 1\.5'"):
        read("rate\nabout 1.5\n2\n3\n", dt=1)


def test_gaps_are_skipped_and_counted(read):
    with pytest.warns(match="Skipped 3 row"):
        times, values = read("t,x\n0,1\n1,\n2,NA\n3,.\n4,2\n")
    assert times.tolist() == [0, 4] and values.tolist() == [1, 2]
    with pytest.warns(match="Skipped 1 row"):
        times, values = read("rate\n1,5\nNA\n2,5\n", dt=0.5)
    assert times.tolist() == [0, 1] and values.tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    "content, words, settled, expected",
    [
        (
            with_dates("01/02/2020", "01/03/2020", "01/04/2020"),
            "row 2: '01/02/2020' .*dayfirst=True",
            {"dayfirst": True},
            VALUES,
        ),
        ("t,bid,ask\n0,1,2\n1,3,4\n", "row 2: the values could be 'bid', 'ask'.*value=", {"value": "ask"}, [2, 4]),
        ('t,x\n0,"1,234"\n1,"2,345"\n', "row 2: '1,234' .*decimal=", {"decimal": "."}, [1234, 2345]),
        ("x\n1\n2\n", "no column of times.*dt=", {"dt": 1}, [1, 2]),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, content, words, settled, expected):
    with pytest.raises(ValueError, match=words):
        read(content)
    assert read(content, **settled)[1].tolist() == expected


@pytest.mark.parametrize(
    "content, words",
    [
        ("t,x\n0,1\n1,2\n0,3\n", "row 4: its time repeats row 2"),
        ("t,x\n0,1\n1,2..5\n2,3\n", "row 3: '2..5' is not a number"),
        ("t,x\nO,1\n1,2\n2,3\n", "row 2: 'O' is not a number"),
        ("t,x\n0,1\n1,2\n2,inf\n", "row 4: 'inf'"),
        ("t,x\n0,1\n,2\n2,3\n", "row 3"),
        (CLEAN + "2020-02-30,1\n", "row 5: '2020-02-30' is not a date"),
        (with_dates("31/12/67", "31/12/68", "31/12/69"), "two-digit year"),
        ("t,x\n" + "".join(f"{k},1\n" for k in range(9)) + "9,1,5\n", "row 11: it has 3 cells"),
        ("t,x\n#DIV/0!,1\n1,2\n2,3\n", "row 2: '#DIV/0!'"),
        ("", "no numbers"),
        ("t,x\n0,1\n", "fewer than two"),
        (b"PK\x03\x04", "workbook"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_bad_tables(read, content, words):
    with pytest.raises(ValueError, match=words) as caught:
        read(content)
    assert isinstance(caught.value, rg.RangeEAError)


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(tables, "MOST_BYTES", 20)
    with pytest.raises(ValueError, match="above the limit"):
        read(CLEAN)
