"""Tables that could be taken for another series are read rightly, or refused with the true cause."""

import datetime
import io
import re
import zipfile
from decimal import Decimal
from fractions import Fraction

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rangeea_graph as rg
from rangeea_graph.errors import FileFormatError
from rangeea_graph.io.choices import Choices
from rangeea_graph.io.observations import PYTHON_OPTIONS, read_series

pytestmark = pytest.mark.filterwarnings("error")
DAY = 86_400


def read(source, **options):
    """`|` parts the rows of a text."""
    source = io.StringIO(source.replace("|", "\n")) if isinstance(source, str) else source
    return rg.read_observations(source, **options)


def values(source, **options):
    return read(source, **options)[1].tolist()


def column(times, name="date"):
    return f"{name}\tv|" + "".join(f"{time}\t{number}|" for number, time in enumerate(times.split("|")))


def assert_seconds(source, expected, **options):
    np.testing.assert_allclose(read(source, **options)[0] * 365.25 * DAY, expected, rtol=1e-13)


@pytest.mark.parametrize(
    "text, row",
    [
        ('date,v,note|2024-01-02,1,|2024-01-03,2,"rev|2024-01-04,3,', 3),
        ('date,v,note|2024-01-02,1,|2024-01-03,2,"rev|2024-01-04,3,"rev|2024-01-05,4,', 3),
        ('date,v,note|2024-01-02,1,|2024-01-03,2,"rev|2024-01-04,3,5"|2024-01-05,4,', 3),
        ('note;t;v|a;0;1|"b;1;2|c";2;3|d;3;4', 3),
        ('t,"v|0,1|1,2"|2,3|3,4', 1),
        ('"Rates|t,v|0,1|1,2', 1),
        ('"t","v","n"|"0","1",""|"1","2","x|"2","3",""|"3","4",""', 3),
        ('t,v|0,"1.25"|1,"1.50"|2,"1.', 4),
        ('t,v,note|0,1,|1,2,"a' + "|2,3," * 40_000, 3),
    ],
    ids=range(9),
)
def test_a_stray_quote_is_refused_with_its_row(text, row):
    with pytest.raises(FileFormatError, match=f"row {row}: it has an unclosed quote"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        't,v,note|0,1,"two|lines, 3 words"|1,2,"a ""quoted"" one"|2,3,5" wide',
        't,"v|(in mm)"|0,1|1,2|2,3',
        '# as in,"the book|t,v|0,1|1,2|2,3',
        't,v,note|0,1,|1,2,|2,3,"rev|',
        't,v,note|0,1,a "b|1,2,c "d|2,3,',
        't,v,note,by|0,1,"two|lines" ,me|1,2,,|2,3,,',
    ],
)
def test_harmless_quotes(text):
    assert values(text) == [1, 2, 3]


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = dict(hidden).get(title, "visible")
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return io.BytesIO(stream.getvalue())


def series(*cells):
    return [["t", "v"], *map(list, enumerate(cells))]


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_number_stays_that_number(decimal):
    assert values(workbook(a=series(1.125, "1,5", 1.375)), decimal=decimal) == [1.125, 1.5, 1.375]
    mixed = [Decimal("1.125"), "1,5", Fraction(11, 8), np.float32(0.1), 1000, Decimal("1E+3")]
    expected = [1.125, 1.5, 1.375, float(np.float32(0.1)), 1000, 1000]
    assert values(pd.Series(mixed, dtype=object), dt=1, decimal=decimal) == expected


def test_what_is_typed_as_no_number_is_none():
    for cell in (True, datetime.date(2024, 1, 5), 1j):
        with pytest.raises(FileFormatError, match=r"row 1: .* is not a number"):
            read(pd.Series([1.0, cell, 2.0], dtype=object), dt=1)


@pytest.mark.parametrize(
    "start", [pd.Timestamp("2024-01-02 09:30"), pd.Timestamp(2024, 1, 2, tz="CET"), pd.Timedelta(0)]
)
def test_nanoseconds_are_kept(start):
    index = start + pd.to_timedelta([0, 1500, 3001], "ns")
    assert_seconds(pd.Series([1, 2, 3], index), [0, 1.5e-6, 3.001e-6])
    assert_seconds(pd.Series([1, 2, 3], index).rename_axis("time").to_csv(), [0, 1.5e-6, 3.001e-6])


def test_unix_times_are_not_rounded():
    assert_seconds(column("1700000000000000001|1700000000000001501"), [0, 1.5e-6], time_format="unix")
    assert_seconds(column("1700000000.000001|1700000000.000004"), [0, 3e-6], time_format="unix")


def test_a_form_is_for_text_and_leaves_dates_alone():
    days = [[datetime.date(2024, 1, 2), 1], ["03/01/2024", 2], [datetime.date(2024, 1, 5), 3]]
    assert_seconds(workbook(a=days), [0, DAY, 3 * DAY], time_format="%d/%m/%Y")
    old = pd.DataFrame({"date": [np.datetime64("1500-01"), np.datetime64("1500-02-01")], "v": [1, 2]}, dtype=object)
    assert_seconds(old, [0, 31 * DAY])


def test_dates_that_a_spreadsheet_has_swapped():
    days = [[datetime.date(2024, 11, 1), 1], [datetime.date(2024, 12, 1), 2], ["01/13/2024", 3]]
    with pytest.raises(FileFormatError, match="swapped their days and months"):
        read(workbook(a=days))


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_if_asked_for(state):
    def book(shown):
        return workbook({"old": state}, old=series(7, 8), new=shown)

    assert values(book(series(1, 2))) == [1, 2]
    assert values(book(series(1, 2)), sheet="old") == values(book([]), sheet=0) == [7, 8]
    with pytest.raises(FileFormatError, match=r"only hidden sheets.*'old' with sheet="):
        read(book([["A title"]]))
    with pytest.raises(FileFormatError, match="formula with no saved value"):
        read(book([["t", "v"], ["=0", "=1"], ["=A2+1", "=B2*2"]]))


def with_results(book, *results):
    """As a program that computes the formulas saves them."""
    results, stream = iter(results), io.BytesIO()
    with zipfile.ZipFile(book) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            pattern = rb"><f>([^<]*)</f><v(?: ?/>|></v>)"
            new.writestr(name, re.sub(pattern, lambda found: next(results) % found[1], old.read(name)))
    return io.BytesIO(stream.getvalue())


def test_formulas():
    number, zero, empty = b"><f>%b</f><v>4</v>", b"><f>%b</f><v>0</v>", b' t="str"><f>%b</f><v></v>'
    book = workbook(a=series(1, "=B2+3", "=B3-4"))
    assert values(with_results(book, number, zero)) == [1, 4, 0]
    with pytest.warns(match="Skipped 1 row"):
        assert values(with_results(book, number, empty)) == [1, 4]
    for uncomputed in (book, with_results(book, zero, zero)):
        uncomputed.seek(0)
        with pytest.raises(FileFormatError, match=r"row 3: '=B2\+3' is a formula with no saved value"):
            read(uncomputed)


@pytest.mark.parametrize(
    "text",
    [
        "Datum;Kurs|02.01.2024;16.769|15.01.2024;16.538",
        "date;v|2024-01-02;16.769|2024-01-15;16.538",
        "Datum\tKurs|02.01.2024\t16.769|15.01.2024\t16.538",
        "t\tv|0\t16.769 €|1\t16.538 €",
        "t;v|0,5;16.769|1;16.538",
        "t;v|2023.12;16.769|2024.01;16.538",
        "t,v|0,987|1,1.002",
        "t;v|0;987|1;1,002",
        "t;v|0;$16,769|1;$16,538",
        "t;v|0.5;16,769|1;16,538",
        "date;v|01/02/2024;16,769|01/15/2024;16,538",
    ],
)
def test_a_mark_in_doubt_is_asked_about(text):
    with pytest.raises(FileFormatError, match=r"decimals or thousands.*decimal="):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "Datum;Kurs|02.01.2024;16,769|15.01.2024;16,538",
        "date,v|02.01.2024,16.769|15.01.2024,16.538",
        "t;v|0.5;16.769|1;16.538",
        "t\tv|0\t16.769|1\t16.538",
        "t\tv|0,5\t16,769|1\t16,538",
        "t,v|٠,١٦٫٧٦٩|١,१६.५३८",
    ],
)
def test_a_mark_that_the_table_shows(text):
    assert values(text) == [16.769, 16.538]


def test_whole_numbers_among_decimals():
    assert values("t,v|0,99.875|1,100|2,100.125") == [99.875, 100, 100.125]


def test_text_in_a_workbook_has_the_same_doubts():
    with pytest.raises(FileFormatError, match="decimals or thousands"):
        read(workbook(a=[["02.01.2024", "16.769"], ["15.01.2024", "16.538"]]))


@pytest.mark.parametrize("cell", ["10³", "2023¹", "1½", "1.5₂", "10⁻³", "①", "1e³", "5%1", "1$2"])
@pytest.mark.parametrize("place", range(3))
def test_what_is_no_digit_is_refused(cell, place):
    cells = ["1", "2"]
    cells.insert(place, cell)
    sources = [("t,v|" + "|".join(f"{t},{v}" for t, v in enumerate(cells)), {}), (column("|".join(cells), "year"), {})]
    sources += [("|".join(["v", *cells]), {"dt": 1}), (pd.Series(cells), {"dt": 1})]
    for source, options in sources:
        with pytest.raises(FileFormatError, match=f"'{re.escape(cell)}' is not a number"):
            read(source, **options)


def test_superscripts_in_names_and_dates():
    assert values("t,m²,m³|0,1,2|1,3,4", value="m²") == values("t,m²,m³|0,1,2|1,3,4", value="m2") == [1, 3]
    for times in ("1 Jan 2023|2 Jan 2023¹|3 Jan 2023", "2023-01-01|2023-01-02|2023-01-0³"):
        with pytest.raises(FileFormatError, match="is not a date"):
            read(column(times))


@pytest.mark.parametrize(
    "times, name, options, seconds",
    [
        ("2004/05|2005/06", "season", {}, 366 * DAY),
        ("1999-00|2000-01", "year", {}, 365 * DAY),
        ("2011/12|2012/13", "year", {}, 365 * DAY),
        ("2005–2006|2006–2007", "year", {}, 365 * DAY),
        ("FY2005/06|FY2006/07", "year", {}, 365 * DAY),
        ("2004/05|2004/06", "date", {}, 31 * DAY),
        ("2020-W53|2021-W01", "week", {}, 7 * DAY),
        ("2024-W01-1|2024-W01-3", "date", {}, 2 * DAY),
        ("2024-01|2024-02", "week", {"time_format": "%G-%V"}, 7 * DAY),
        ("202352|202401", "week", {"time_format": "%Y%V"}, 7 * DAY),
        ("2024-01|2024-03", "week", {"time_format": "%Y-%U"}, 14 * DAY),
        ("2024-1|2024-2", "quarter", {}, 91 * DAY),
        ("4Q23|1Q24", "period", {}, 92 * DAY),
        ("Q4'23|Q1 2024", "period", {}, 92 * DAY),
        ("2023H2|2024-S1", "period", {}, 184 * DAY),
        ("2023 JAN|2023 FEB", "date", {}, 31 * DAY),
        ("2023 JAN 05|2023 FEB 06", "date", {}, 32 * DAY),
        ("12.2023|01.2024", "Monat", {}, 31 * DAY),
        ("2024年1月2日|2024年1月3日", "日付", {}, DAY),
        ("2024. 01. 02.|2024. 01. 03.", "date", {}, DAY),
        ("Mon 15/01/2024|Tue 16/01/2024", "date", {}, DAY),
        ("20240102T120000Z|20240102T130000+0030", "date", {}, 1800),
        ("20240102 12:00|20240102 12:01", "date", {}, 60),
        ("2024-01-02_23:00|2024-01-02 24:00", "date", {}, 3600),
        ("2024_01_02|2024 01 03", "date", {}, DAY),
        ("2024-01-02 09|2024-01-02T10", "date", {}, 3600),
        ("02/Jan/2024:12:00:00 +0100|02/Jan/2024:12:00:00 +0000", "date", {}, 3600),
        ("2024-01-02 9 AM|2024-01-02 9 PM", "date", {}, DAY / 2),
        ("02JAN2024:12:00:00|02JAN2024:12:00:01", "date", {}, 1),
        ("2024-01-02T12:00+01:00[Europe/Paris]|2024-01-02T12:00Z", "date", {}, 3600),
        ("2024-01-02 12:00:00,100|2024-01-02 12:00:00,350", "date", {}, 0.25),
        ("12:00:00.100|12:00:00.200", "time", {}, 0.1),
        ("11:30 AM|1:00 PM", "clock", {}, 5400),
        ("23:00:00|25:00:00", "elapsed", {}, 7200),
        ("12:30.5|12:31.0", "lap", {"time_format": "%M:%S.%f"}, 0.5),
        ("day 1 of 2024|day 3 of 2024", "when", {"time_format": "day %j of %Y"}, 2 * DAY),
        ("1/15/69|1/15/70", "date", {"time_format": "%m/%d/%y"}, 365 * DAY),
        ("1900-01-01|2000-01-01", "date", {}, 36_524 * DAY),
    ],
)
def test_spellings_of_times(times, name, options, seconds):
    assert_seconds(column(times, name), [0, seconds], **options)
    assert values(column(times, name), **options) == [0, 1]


@pytest.mark.parametrize(
    "times, name, options, words",
    [
        ("1/15/68|1/15/69", "date", {"time_format": "%m/%d/%y"}, "two-digit year"),
        ("681231|690101", "date", {"time_format": "%y%m%d"}, "two-digit year"),
        ("31/12/68 12:00 +0100|31/12/69 12:00 +0100", "date", {"dayfirst": True}, "two-digit year"),
        ("31/12/50|31/12/1951", "date", {"dayfirst": True}, "row 2: .*two-digit year"),
        ("4Q68|1Q69", "date", {}, "two-digit year"),
        ("2024-01|2024-02", "week", {}, "may count weeks"),
        ("01/2024|02/2024", "KW", {}, "may count weeks"),
        ("2024-12|2024-13|2024-14", "period", {}, "may count weeks"),
        ("202311|202312|202401", "epiweek", {}, "%Y%V"),
        ("1990:3|1990:4|1991:1", "obs", {}, "months, quarters or halves"),
        ("2023-1|2023-2|2024-1", "semester", {}, "months, quarters or halves"),
        ("23:59:59|00:00:01", "time", {}, "next date"),
        ("15:00|16:00|09:30", "time", {}, "row 4: .*next date"),
        ("Dec-31|Jan-01", "date", {"time_format": "%b-%d"}, "next year"),
        ("12:30.5|12:31.0", "time", {}, "minutes and seconds"),
        ("Jan 2 12:00 AEST 2024|Jan 3 12:00 AEDT 2024", "date", {}, "time zone"),
        ("1. Mai 2024|2. Mai 2024", "date", {}, "not a date in any form that is known"),
        ("1. Mai 2024|2. Mai 2024", "Datum", {}, "not a date in any form that is known"),
        ("1/15/2024|1/16/2024", "date", {"dayfirst": True}, "cannot have the day first"),
        ("1 1|2 2", "date", {"time_format": "%d %d"}, "a code twice"),
    ],
)
def test_times_in_doubt(times, name, options, words):
    with pytest.raises(FileFormatError, match=words):
        read(column(times, name), **options)


def test_a_time_that_cannot_be_read_is_not_replaced_by_another_column():
    with pytest.raises(FileFormatError, match="the time could be 'date', 'a'"):
        read("date,a,b|1. Mai 2024,1,5|2. Mai 2024,2,3")


def test_stamps_that_may_be_days():
    with pytest.warns(match="spreadsheet"):
        assert read(column("45304.5|45305", "timestamp"))[0].tolist() == [45304.5, 45305]


def test_minutes_that_may_be_seconds():
    with pytest.warns(match="hours and minutes"):
        assert_seconds(column("00:00|00:05", "time"), [0, 300])


@pytest.mark.parametrize(
    "text, options, words",
    [
        ("t,v|0,5 kg|1,6 kg", {}, "row 2: '5 kg' is not a number"),
        ("t;v|0;1,5|1;2,5", {"decimal": "."}, "only if ',' marks decimals"),
        ("t;v|0;1,5|1;2,5|2;3.5", {}, r"row 4: '3.5' is a number only if '\.' marks"),
        ("t,v|0,1|1,2|Total,3", {}, "row 4: 'Total' begins a row that is no observation"),
        ("t,v|9:00,about 1|10:00,2|11:00,3", {}, "row 2: 'about 1' is not a number"),
        ("t,v|9:00,1|10:00,2|11:00,about 3", {}, "row 4: 'about 3' is not a number"),
        ("t,v|0,1e99999999999999999999|1,2", {}, "too large"),
    ],
)
def test_the_true_cause(text, options, words):
    with pytest.raises(FileFormatError, match=words):
        read(text, **options)


def test_only_dates_have_an_origin():
    def origin(times):
        return read_series(io.StringIO(column(times, "t").replace("|", "\n")), Choices(), PYTHON_OPTIONS).origin

    assert origin("1970-01-03|1970-01-02") == DAY and origin("1|2") is None and origin("12:00|13:00") is None
