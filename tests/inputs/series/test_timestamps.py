"""Series with timestamps: spellings, the start, and changes of the clock."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from dhngen.inputs.fields import Field
from dhngen.inputs.reader import read_instance
from dhngen.inputs.schedule import read_schedule
from dhngen.inputs.series.wide_tables import read_series
from dhngen.inputs.writer import write_instance
from dhngen.network.clock import timestamps
from dhngen.tables.errors import InputError
from support import CASES, copy_case, outside_data

BERLIN = {"time.zone": "Europe/Berlin"}
SPRING, AUTUMN = datetime(2024, 3, 29, 23, tzinfo=UTC), datetime(2024, 10, 25, 22, tzinfo=UTC)  # a day before


def hourly(first, count=73):
    stamps = [first + timedelta(hours=hour) for hour in range(count)]
    return [stamp.astimezone(ZoneInfo("Europe/Berlin")) for stamp in stamps] if first.tzinfo else stamps


def dated(tmp_path, stamps, spelling="%Y-%m-%d %H:%M", header="time"):
    """The base case, with the row's number as the school's demand."""
    folder = copy_case("base", tmp_path)
    rows = [f"{stamp.strftime(spelling)};{number};50\n" for number, stamp in enumerate(stamps)]
    (folder / "demand.csv").write_text(f"{header};school;flats\n" + "".join(rows))
    return folder


@pytest.mark.parametrize(
    ("spelling", "header"),
    [
        ("%Y-%m-%dT%H:%M:%S", "time"),
        ("%Y-%m-%d %H:%M:%S.%f", "Timestamp"),
        ("%Y%m%dT%H%M", "time"),
        ("%Y/%m/%d %H:%M", ""),
        ("%d.%m.%Y %H:%M", "Date"),
        ("%d.%m.%y %H.%M", "time"),
        ("%d/%m/%Y %H:%M", "time"),
        ("%m/%d/%Y %I:%M %p", "time"),
        ("%m/%d/%y %H:%M", "time"),
        ("%a, %d %b %Y %H:%M", "time"),
        ("%B %d, %Y %I %p", "time"),
        ("%d-%b-%y %H:%M", "time"),
        ("%d.%m.%Y;%H:%M", "Date;Time"),
    ],
)
def test_spellings(tmp_path, spelling, header):
    folder = dated(tmp_path, hourly(datetime(2024, 1, 23)), spelling, header)
    network = read_instance(folder, {"time.start": "2024-01-24"})
    assert network.demand.time_h.tolist() == list(range(25))
    assert network.demand.columns["school"].tolist() == list(range(24, 49))
    assert timestamps(network, [0, 1.5]) == ["2024-01-24T00:00:00", "2024-01-24T01:30:00"]


def test_a_workbook_with_the_newest_row_first(tmp_path):
    folder = copy_case("base", tmp_path)
    (folder / "demand.csv").unlink()
    book = openpyxl.Workbook()
    book.active.append(["time", "school", "flats"])
    for number, stamp in reversed(list(enumerate(hourly(datetime(2024, 2, 1))))):
        book.active.append([stamp, number, 1.234])
    book.save(folder / "demand.xlsx")
    network = read_instance(folder)
    assert network.time.start == datetime(2024, 2, 1)
    assert network.demand.columns["school"].tolist() == list(range(25))
    assert set(network.demand.columns["flats"]) == {1.234}


def test_an_unclear_date_order_must_be_stated(tmp_path):
    folder = dated(tmp_path, hourly(datetime(2024, 2, 1)), "%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match=r'line 2.*ambiguous.*date_order to "dmy" \(2024-02-01\) or "mdy"') as caught:
        read_instance(folder)
    assert len(caught.value.problems) == 1
    assert read_instance(folder, {"files.date_order": "dmy"}).time.start == datetime(2024, 2, 1)


@pytest.mark.parametrize(
    ("spelling", "zone"), [("%Y-%m-%dT%H:%M%z", {}), ("%d.%m.%Y %H:%M %Z", {}), ("%Y-%m-%d %H:%M", BERLIN)]
)
@pytest.mark.parametrize(
    ("first", "day", "hours", "expected"),
    [
        (
            SPRING,
            "2024-03-31",
            23,
            ["31T01:00:00+01:00", "31T03:00:00+02:00", "31T04:00:00+02:00", "01T00:00:00+02:00"],
        ),
        (
            AUTUMN,
            "2024-10-27",
            25,
            ["27T01:00:00+02:00", "27T02:00:00+02:00", "27T02:00:00+01:00", "28T00:00:00+01:00"],
        ),
    ],
)
def test_short_and_long_days(tmp_path, spelling, zone, first, day, hours, expected):
    overrides = {"time.start": day, "time.horizon_h": hours} | zone
    network = read_instance(dated(tmp_path, hourly(first), spelling), overrides)
    assert network.demand.time_h.tolist() == list(range(hours + 1))
    assert network.demand.columns["school"].tolist() == list(range(24, 25 + hours))
    write_instance(network, tmp_path / "copy")
    copy = read_instance(tmp_path / "copy")
    assert vars(copy) == vars(network)
    for either in (network, copy):
        assert [stamp[8:] for stamp in timestamps(either, [1, 2, 3, hours])] == expected


@pytest.mark.parametrize(
    ("stamps", "overrides", "message"),
    [
        (hourly(SPRING), {"time.start": "2024-03-31"}, "a gap from 2024-03-31 01:00 to 2024-03-31 03:00.*time.zone"),
        (hourly(AUTUMN), {"time.start": "2024-10-27"}, "2024-10-27 02:00 is there twice.*time.zone"),
        (hourly(AUTUMN), {"time.start": "2024-10-27 02:00"} | BERLIN, r"comes twice.*02:00:00\+02:00 or"),
        (hourly(datetime(2024, 3, 31)), BERLIN, "02:00 does not exist in Europe/Berlin"),
        (hourly(datetime(2024, 10, 27)), BERLIN, "line 4.*comes twice"),
        (hourly(datetime(2024, 1, 1)), {"time.start": "2024-01-01T00:00Z"}, "has no offsets.*time.zone"),
        (hourly(datetime(2024, 1, 1)), {"time.start": "2025-01-01"}, "ends too early"),
        (hourly(datetime(2024, 1, 1)), {"time.start": "2023-12-31"}, "begins too late"),
    ],
)
def test_unclear_or_missing_times_are_refused(tmp_path, stamps, overrides, message):
    with pytest.raises(InputError, match=message):
        read_instance(dated(tmp_path, stamps), overrides)


def test_a_change_of_clock_on_another_day_does_not_matter(tmp_path):
    network = read_instance(dated(tmp_path, hourly(AUTUMN, 80)), {"time.start": "2024-10-28"})
    assert network.demand.columns["school"][0] == 49


def test_prices_on_another_clock(tmp_path):
    folder = dated(tmp_path, hourly(datetime(2024, 7, 1)))
    (folder / "prices.csv").write_text("time,gas\n2024-06-30T20:00Z,10\n2024-07-01T04:00Z,20\n")
    with pytest.raises(InputError, match=r"demand\.csv: has no offsets, but prices\.csv has"):
        read_instance(folder)
    assert read_instance(folder, BERLIN).prices.time_h.tolist() == [-2, 6]


def test_a_schedule(tmp_path):
    path = tmp_path / "schedule.csv"
    path.write_text("time;Main\n24.01.2024 00:00;80,5\n24.01.2024 24:00;90\n")
    undated = read_instance(CASES / "base")
    assert timestamps(undated, [0]) is None
    with pytest.raises(InputError, match=r"set time\.start"):
        read_schedule(path, undated)
    network = read_instance(CASES / "base", {"time.start": datetime(2024, 1, 24)})
    schedule = read_schedule(path, network)
    assert (schedule.time_h.tolist(), schedule.supply_temperature_c.tolist()) == ([0, 24], [[80.5, 90]])
    with pytest.raises(InputError, match='no column for "other"'):
        read_series(path, network, ["main", "other"], Field("value", "", "Any number."))


def test_a_day_out_of_a_real_year(tmp_path):
    folder = copy_case("base", tmp_path)
    year = (outside_data("prices-2019") / "input_data.csv").read_text()
    (folder / "prices.csv").write_text(year.replace("el_spot_price", "waste").replace("gas price", "gas"))
    prices = read_instance(folder, {"time.start": "2019-01-24"}).prices
    assert (len(prices.time_h), prices.columns["waste"].max()) == (25, 121.46)
    assert read_instance(folder, {"time.start": "2019-12-31"}).prices.time_h[-1] == 23
    with pytest.raises(InputError, match="ends too early"):
        read_instance(folder, {"time.start": "2020-01-01"})


def test_messages_give_the_time_on_the_clock_of_their_table(tmp_path):
    folder = dated(tmp_path, hourly(SPRING))
    day = BERLIN | {"time.start": "2024-03-31"}
    rows = ["2024-03-31 00:00,40", "2024-03-31 21:22,70", "2024-04-01 01:00,40"]
    (folder / "series.csv").write_text("\n".join(["time,consumers.*.return_temperature_c", *rows]))
    with pytest.raises(InputError, match=r"return_temperature_c \(70\) at 2024-03-31 21:22\+02:00"):
        read_instance(folder, day)

    (folder / "series.csv").unlink()
    [warning] = read_instance(folder, day | {"time.horizon_h": 12, "plants.main.min_flow_kg_s": 2}).warnings
    assert "but at 00:00 the consumers draw" in warning

    (tmp_path / "log.csv").write_text("time,main,main_share\n2024-03-31 00:00,90,1\n2024-04-01 01:00,90,0.5\n")
    with pytest.raises(InputError, match=r"add up to 0.5 at 2024-04-01 01:00\+02:00"):
        read_schedule(tmp_path / "log.csv", read_instance(folder, day))
