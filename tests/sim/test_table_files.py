"""The table reader, and the small tables that rest on it."""

import contextlib
import csv
import datetime
import gzip
import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlane.grids.common.errors import InputError
from gridlane.grids.common.files import read_bytes
from gridlane.sim.inputs.inspection import inspect
from gridlane.sim.inputs.prices import read_prices
from gridlane.sim.inputs.sessions import read_sessions
from gridlane.sim.inputs.shapes import read_shapes
from gridlane.sim.inputs.survey import read_survey
from gridlane.sim.inputs.table import read_table
from gridlane.sim.inputs.vehicle_models import read_models

TIMES = [datetime.datetime(2024, 3, 13, hour, 30) for hour in range(9, 15)]
PRICES = [21.55, -3.25, 1234.75, 40.05, 18.75, 131.25]
FRAME = pd.DataFrame({"time": TIMES, "price": PRICES})
PLAIN = FRAME.to_csv(index=False, lineterminator="\n")
LOG = "energy_kwh,arrival,departure\n" + "".join(
    f"3.5,2024-03-{day} 08:05,2024-03-{day} 22:35\n" for day in range(13, 18)
)
MODELS = "name,share,capacity_kwh,slow_kw\nZoé,30%,52,7.2\nLeaf,10%,40,\n"
SPELLINGS = [
    *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%Y/%m/%d %H:%M", "%Y%m%d%H%M", "%d.%m.%Y %H:%M"),
    *("%d.%m.%y %H:%M", "%d/%m/%Y %Hh%M", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%Y %H:%M"),
    *("%B %d, %Y %I:%M %p", "%a, %d %b %Y %H:%M:%S"),
]


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def write(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def as_text(rows, separator=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, **options).writerows(rows)
    return text.getvalue()


def as_workbook(rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(data)
    return data.getvalue()


def as_zip(text):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(zipfile.ZipInfo("table.csv"), text, zipfile.ZIP_DEFLATED)
    return data.getvalue()


FORMS = {
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "zip": as_zip(PLAIN),
    "xlsx": as_workbook([["Prices"], [], ["Time", "Price"], *zip(TIMES, PRICES, strict=True)]),
    "parquet": FRAME.to_parquet(),
    "json": json.dumps({"data": FRAME.astype({"time": str}).to_dict("records")}),
    "json lines": FRAME.to_json(orient="records", lines=True, date_format="iso"),
    "json columns": FRAME.to_json(date_format="iso"),
    "json split": FRAME.to_json(orient="split", date_format="iso"),
    "title and empty rows": "Prices of March\n\n" + PLAIN.replace("\n", "\n,\n"),
    "separator hint": "sep=|\n" + PLAIN.replace(",", "|"),
    "joined files": PLAIN.replace("-3.25\n", "-3.25\ntime,price\n"),
    "row of units": PLAIN.replace("price\n", "price\n,eur/mwh\n"),
    "row of types": PLAIN.replace("price\n", "price\nString,Number\n"),
    "code fence": f"```csv\n{PLAIN}```\n",
    "fenced json": f"```json\n// March\n{FRAME.to_json(date_format='iso')}\n```\n",
    "wide figures": PLAIN.replace("1", "\uff11"),
    "trailing minus": PLAIN.replace("-3.25", "3.25-"),
    "accountant": PLAIN.replace("-3.25", "($3.25)").replace("1234.75", '"$1,234.75"'),
    "no last line end": PLAIN.rstrip(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_prices(write, form):
    prices = read_prices(write(FORMS[form]))
    assert list(prices.items()) == list(zip(TIMES, PRICES, strict=True))
    assert not prices.attrs["dropped"]
    assert not prices.attrs["notes"]


@settings(max_examples=100)
@given(
    cells=st.lists(st.text('abéß ,;|"\n', min_size=1).map("x{}x".format), min_size=1, max_size=6),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    separator=st.sampled_from(",;\t|"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_text_cells_come_back_as_written(write, cells, encoding, separator, line_end):
    rows = [[str(k), cell, "1.5"] for k, cell in enumerate(cells)]
    options = {"lineterminator": line_end, "quoting": csv.QUOTE_ALL}
    text = as_text([["id", "name", "kWh"], *rows], separator, **options)
    assert read_table(write(text.encode(encoding))).to_numpy().tolist() == rows


@pytest.mark.parametrize("row", ["01/01/2001 00h00;1'000.00", "01-Jan-2024;n/a", "first;12,5 kWh"])
def test_an_odd_first_row_is_not_taken_for_the_header(write, row):
    table = read_table(write(f"time;value\n{row}\n2024-01-02 00:00;2\n".encode()))
    assert (list(table), len(table)) == (["time", "value"], 2)


@settings(max_examples=80)
@given(
    cents=st.lists(st.integers(-500_000, 500_000), min_size=2, max_size=8),
    day=st.dates(datetime.date(2001, 1, 1), datetime.date(2040, 1, 1)),
    spelling=st.sampled_from(SPELLINGS),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")]),
)
def test_dates_and_numbers_come_back_as_meant(write, cents, day, spelling, separator, marks):
    times = pd.date_range(day, periods=len(cents), freq="195min")
    local = str.maketrans(dict(zip(",.", marks, strict=True)))
    cells = [f"{each / 100:,.2f}".translate(local) for each in cents]
    rows = zip(times.strftime(spelling), cells, strict=True)
    path = write(as_text([(" TIME", "Price "), *rows], separator))
    prices = read_prices(path, day_first=spelling.startswith("%d"))
    assert list(prices.index) == list(times)
    assert list(prices) == [each / 100 for each in cents]


@settings(max_examples=100)
@given(
    content=st.sampled_from([PLAIN, LOG, MODELS, *list(FORMS.values())[:8]]),
    place=st.floats(0, 1),
    lost=st.sampled_from([0, 1, 2, 7, 10**6]),
    added=st.binary(max_size=3) | st.text('09-:,;."\n e', max_size=4).map(str.encode),
)
def test_damage_gives_a_result_or_an_input_error(write, content, place, lost, added):
    data = content.encode() if isinstance(content, str) else content
    at = int(place * len(data))
    with contextlib.suppress(InputError):
        inspect(write(data[:at] + added + data[at + lost :]))


@pytest.mark.parametrize("lost", range(2, 26))
def test_prices_cut_in_their_last_row_say_so(write, lost):
    prices = read_prices(write(PLAIN[:-lost]))
    assert list(prices[:5]) == PRICES[:5]
    assert "row 7" in prices.attrs["notes"][0]


@pytest.mark.parametrize("lost", range(2, 38, 2))
def test_a_stay_that_is_cut_is_dropped(write, lost):
    sessions = read_sessions(write(LOG[:-lost]))
    assert len(sessions) == 4
    assert sum(sessions.attrs["dropped"].values()) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"\xef\xbb\xbf\r\n", "is empty"),
        ("time,price\n", "no rows below its header"),
        ("1,2\n3,4\n", "no header row"),
        (PLAIN.replace("40.05", "40,05"), "row 5: it has 3 cells"),
        ('"time","price"\n"2024-03-13 09:00","13', "row 2: a quote is never closed"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"\xd0\xcf\x11\xe0 old workbook", "Save it as plain .xlsx"),
        *((FORMS[form][:-20], "cut short") for form in ("gzip", "xlsx", "parquet", "json")),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_unusable_files_are_named(write, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read_table(write(content))


def test_a_packed_file_may_not_unpack_past_the_limit(write):
    with pytest.raises(InputError, match="unpacks to more"):
        read_bytes(write(gzip.compress(b"0" * 10_000)), limit=1000)


@pytest.mark.parametrize("first", ["time", ""])
def test_a_header_may_number_its_meters(write, first):
    table = read_table(write(f"{first},0,5,7\n2024-03-13 00:00,1,2,3\n2024-03-13 01:00,1,2,3\n"))
    assert (list(table)[1:], len(table)) == (["0", "5", "7"], 2)


def test_a_stray_byte_spoils_no_other_letters(write):
    table = read_table(write("name,kWh\nSüd Straße,1\n".encode() + b"Caf\xe9,2\n"))
    assert list(table["name"]) == ["Süd Straße", "Café"]


@pytest.mark.parametrize(
    ("row", "option", "answer", "first"),
    [
        ("01/02/2024 10:00;5", "`day_first=True`", {"day_first": True}, ("2024-02-01 10:00", 5)),
        ("01/02/2024 10:00;5", "`day_first=False`", {"day_first": False}, ("2024-01-02 10:00", 5)),
        ("2024-02-01 10:00;1.234", "`decimal=", {"decimal": ","}, ("2024-02-01 10:00", 1234)),
        ("2024-02-01 10:00;1,234", "`decimal=", {"decimal": ","}, ("2024-02-01 10:00", 1.234)),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(write, row, option, answer, first):
    path = write(f"time;price\n{row}\n")
    with pytest.raises(InputError, match=option):
        read_prices(path)
    assert list(read_prices(path, **answer).items()) == [(pd.Timestamp(first[0]), first[1])]


def test_an_answer_that_the_file_rules_out_is_noted(write):
    path = write("time,price\n13/03/2024 10:00,5.25\n")
    prices = read_prices(path, day_first=False, decimal=",")
    assert prices["2024-03-13 10:00"] == 5.25
    assert len(prices.attrs["notes"]) == 2


@pytest.mark.parametrize("footer", ["", "Total,40%,92,7.2\n"])
def test_vehicle_models(write, footer):
    models = read_models(write(MODELS + footer))
    assert models.name == ("Zoé", "Leaf")
    np.testing.assert_allclose(models.share, [0.75, 0.25])
    np.testing.assert_array_equal(models.slow_kw, [7.2, np.nan])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MODELS.replace("52", "-52"), "row 2: '-52' is no valid capacity_kwh"),
        (MODELS.replace("slow_kw", "slwo_kw"), "'slwo_kw' is none of"),
        (MODELS[:-3], "cut short"),
    ],
)
def test_bad_vehicle_models(write, content, message):
    with pytest.raises(InputError, match=message):
        read_models(write(content))


def test_load_shapes_by_hour(write):
    text = "hour,homes,shops\n" + "".join(f"{hour + 1},{hour / 25},1\n" for hour in range(24))
    shapes = read_shapes(write(text))
    assert shapes["homes"].to_dict() == {hour: hour / 25 for hour in range(24)}
    with pytest.raises(InputError, match="row 3: 'homes' has a factor below 0"):
        read_shapes(write(text.replace("0.04", "-0.04")))


def test_survey_weights_may_have_decimal_commas(write):
    header = "HOUSEID;PERSONID;STRTTIME;ENDTIME;WHYTO;TRAVDAY;WTTRDFIN\n"
    path = write(header + "1;1;0730;0800;3;2;1.234,5\n1;1;1700;1730;1;2;1.234,5\n")
    assert list(read_survey(path, year=2017).weight) == [1234.5]
