"""Tables as people save them give the same series as a clean one."""

import codecs

import numpy as np
import pytest

import rangeea_graph as rg
from rangeea_graph.io import sources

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


@pytest.mark.parametrize("step, row", [(1, 3), (-1, 4)])
def test_a_gap_at_the_start_says_where_time_starts(read, step, row):
    lines = ["2020-01-01,NA", "2020-02-01,1", "2020-03-01,2", "2020-04-01,3"][::step]
    with pytest.warns(match=f"t = 0 is at row {row}, the earliest that has one"):
        times, values = read("\n".join(["date,x", *lines]))
    assert times[0] == 0 and values.tolist() == [1, 2, 3]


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
    monkeypatch.setattr(sources, "MOST_BYTES", 20)
    with pytest.raises(ValueError, match="above the limit"):
        read(CLEAN)


def days(times):
    return np.round(times * 365.25, 6).tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content, options, times, values",
    [
        ("0,1\n0.5,1.5\n1.0,1.6\n", {}, [0.5, 1], [1.5, 1.6]),
        ("0,1\n0,1.5\n1,1.6\n", {}, [0, 1], [1.5, 1.6]),
        ("0\n1.0\n1.6\n", {"dt": 1}, [0, 1], [1, 1.6]),
        (",0\n0,1.5\n1,1.6\n", {"dt": 1}, [0, 1], [1.5, 1.6]),
        (",0,1\n0,0.5,1.5\n1,0.7,1.6\n2,0.9,1.4\n", {}, [0.5, 0.7, 0.9], [1.5, 1.6, 1.4]),
        ("t,5\n0,1.5\n1,1.6\n", {}, [0, 1], [1.5, 1.6]),
        ("0,2\n1,1.5\n", {}, [0, 1], [2, 1.5]),
        ("# x t\n1.5e+00 0.0e+00\n1.6e+00 1.0e+00\n", {}, [0, 1], [1.5, 1.6]),
        ("# t,a,b\n0,1,2\n1,3,4\n", {"value": "b"}, [0, 1], [2, 4]),
        ('"x" "t"\n"1" 1.5 0.25\n"2" 1.6 0.5\n', {}, [0.25, 0.5], [1.5, 1.6]),
        ("x t\n1 1.5 0.25\n2 1.6 0.5\n", {"value": "x"}, [0.25, 0.5], [1.5, 1.6]),
        ('"x"\n"1" 150\n"2" 160\n', {"dt": 1}, [0, 1], [150, 160]),
        ("year,x\n1990.25,1\n1990.5,2\n1991,3\n", {}, [1990.25, 1990.5, 1991], [1, 2, 3]),
        ("t,x\n100,1\n200,2\n300,3\n", {}, [100, 200, 300], [1, 2, 3]),
        ("t,x\n1700000000,1\n1700000060,2\n", {}, [1700000000, 1700000060], [1, 2]),
    ],
)
def test_headers_and_plain_numbers(read, content, options, times, values):
    assert [column.tolist() for column in read(content, **options)] == [times, values]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content, options, expected",
    [
        (",RF\n202311,0.44\n202312,0.43\n202401,0.47\n", {}, [0, 30, 61]),
        ("Date,P\n1871.09,1\n1871.1,2\n1871.12,3\n1872.01,4\n", {}, [0, 30, 91, 122]),
        ("t,P\n1871.12,3\n1872.01,4\n", {}, [0, 31]),
        ("t,P\n2024013123,3\n2024020111,4\n", {}, [0, 0.5]),
        ("d,P\n99/01/15,3\n99/01/16,4\n", {}, [0, 1]),
        ("d,P\n24/01/30,1\n24/01/31,2\n24/02/01,3\n", {}, [0, 1, 2]),
        ("d,P\n30/01/24,1\n31/01/24,2\n01/02/24,3\n", {}, [0, 1, 2]),
        ("Date,Time,Value\n2024-01-02,09:30,1.5\n2024-01-03,15:30,1.6\n", {}, [0, 1.25]),
        ("Time,Date,Value\n9:30 AM,20240102,1.5\n3:30 PM,20240102,1.6\n", {"time": "Date"}, [0, 0.25]),
        ("2024-01-02 09:30 AM 1.5\n2024-01-02 09:30 PM 1.6\n", {}, [0, 0.5]),
        ("d,x\n2024-03-09 12:00 GMT+1,1\n2024-03-09 17:00 UTC,2\n", {}, [0, 0.25]),
        ("d,x\n2024-03-09 12:00 UTC-05:00,1\nSat Mar 09 2024 23:00:00 GMT+0000 (GMT),2\n", {}, [0, 0.25]),
        ("d,x\n2024-03-09 12:00 EST,1\n2024-03-10 13:00 EDT,2\n", {}, [0, 1]),
        (",0\n2024-01-02,1.5\n2024-01-03,1.6\n", {}, [0, 1]),
        ("0,1\n2024-01-02,1.5\n2024-01-03,1.6\n", {}, [0, 1]),
        ("Date,1,10\n2024-01-02,1.5,2\n2024-01-03,1.6,3\n", {"value": "10"}, [0, 1]),
        (
            "Price,Close,High\nTicker,ABC,ABC\nDate,,\n2024-01-02,48.1,49.1\n2024-01-04,48,49\n",
            {"value": "Close"},
            [0, 2],
        ),
        ("date,day,x\n2024-01-22,22/01/2024,1\n2024-01-23,23/01/2024,2\n", {}, [0, 1]),
        ("d,x\n2024Jan,1\n2024Feb,2\n", {}, [0, 31]),
        ("d,x\n02JAN2024,1\n03JAN2024,2\n", {}, [0, 1]),
    ],
)
def test_forms_of_dates(read, content, options, expected):
    assert days(read(content, **options)[0]) == expected


@pytest.mark.parametrize("zeros", ["", "000", "000000000"])
def test_unix_time_becomes_years_and_says_so(read, zeros):
    table = f"timestamp,x\n1700000000{zeros},1\n1700086400{zeros},2\n"
    with pytest.warns(match="Unix time"):
        assert days(read(table)[0]) == [0, 1]
    assert read(table, time_format="number")[0][0] == float(f"1700000000{zeros}")


@pytest.mark.parametrize(
    "content, given, words, settled, expected",
    [
        ("0\n1.5\n1.6\n", {"dt": 1}, "header=", {"header": True}, [0, 1]),
        ("0\n1.5\n1.6\n", {"dt": 1}, "header=", {"header": False}, [0, 1, 2]),
        ("0,1\n1,2\n2,3\n", {}, "header=", {"header": False}, [0, 1, 2]),
        ("rate,maturity_yrs\n1.5,0.25\n1.6,0.5\n1.4,0.75\n", {}, "neither rises", {"time": 1}, [0.25, 0.5, 0.75]),
        ("rate,maturity_yrs\n1.5,0.25\n1.6,0.5\n", {}, "the time could be", {"time": 1}, [0.25, 0.5]),
        ("1.5,1\n1.6,2\n1.9,3\n", {}, "the time could be", {"time": 1}, [1, 2, 3]),
        ("T-bill,n\n1.5,1\n1.6,2\n1.4,3\n", {}, "neither rises", {"time": "n"}, [1, 2, 3]),
        ("d,x\n24/01/15,1\n24/01/16,2\n", {}, "year first", {"time_format": "%y/%m/%d"}, [0, 1 / 365.25]),
        ("d,x\n24/01/15,1\n24/01/16,2\n", {}, "year first", {"dayfirst": True}, [0, 365 / 365.25]),
        ("t,x\n202301,1\n202302,2\n", {}, "time_format=", {"time_format": "number"}, [202301, 202302]),
        ("t,x\n202351,1\n202352,2\n202401,3\n", {}, "a code", {"time_format": "number"}, [202351, 202352, 202401]),
        ("t,x\n1990.3,1\n1990.4,2\n1991.1,3\n", {}, "a code", {"time_format": "number"}, [1990.3, 1990.4, 1991.1]),
        ("t,x\n240131,1\n240201,2\n", {}, "a code", {"time_format": "%y%m%d"}, [0, 1 / 365.25]),
        ("t,x\n930,1\n945,2\n1000,3\n", {}, "a code", {"time_format": "number"}, [930, 945, 1000]),
        ("d,x\nJan-20,1\nJan-21,2\n", {}, "a day or a year", {"time_format": "%b-%d"}, [0, 1 / 365.25]),
        ("date,hour,x\n2024-01-02,9,1\n2024-01-03,9,2\n", {"value": "x"}, "time of day", {"time": 0}, [0, 1 / 365.25]),
    ],
)
def test_no_unsafe_guess(read, content, given, words, settled, expected):
    with pytest.raises(ValueError, match=words):
        read(content, **given)
    np.testing.assert_allclose(read(content, **given, **settled)[0], expected)


def test_dt_does_not_hide_the_order_of_the_rows(read):
    with pytest.warns(match="reversed"):
        assert read("date,x\n2024-01-03,3\n2024-01-02,2\n2024-01-01,1\n", dt=1)[1].tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="not in the order"):
        read("date,x\n2024-01-03,3\n2024-01-01,1\n2024-01-02,2\n", dt=1)
