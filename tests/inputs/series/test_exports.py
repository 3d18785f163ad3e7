"""Made-up prices in the layouts of ENTSO-E, SMARD, Nord Pool and Energinet."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from dhngen.inputs.reader import read_instance
from reading_support import GAS, content, instance, read_back, refusal

LOCAL = ZoneInfo("Europe/Berlin")
HOUR, QUARTER = timedelta(hours=1), timedelta(minutes=15)
DAYS = {"2025-02-03": 24, "2025-03-30": 23, "2025-10-26": 25}


def periods(day, hours, step):
    """Local start, end and price. The price is 100 and the hours since midnight."""
    midnight = datetime.fromisoformat(day).replace(tzinfo=LOCAL).astimezone(UTC)
    for number in range(round(hours * HOUR / step)):
        start = midnight + number * step
        yield start.astimezone(LOCAL), (start + step).astimezone(LOCAL), 100 + number * step / HOUR


def comma(number, digits=2):
    return f"{number:.{digits}f}".replace(".", ",")


def on_the_wall(rows):
    """Periods that end on the clock that they began on, with an empty one for the hour that spring skips."""
    for start, end, price in rows:
        length = end.astimezone(UTC) - start.astimezone(UTC)
        first = start.replace(tzinfo=None)
        yield first, first + length, price
        if end.utcoffset() > start.utcoffset():
            yield from ((first + n * length, first + (n + 1) * length, None) for n in range(1, 1 + HOUR // length))


def old_entsoe(rows):
    yield '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"'
    for start, end, price in on_the_wall(rows):
        yield f'"{start:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}","{price or ""}","{"EUR" if price else ""}"'


def new_entsoe(rows):
    def marked(stamp):
        near = (stamp.month, stamp.day) != (2, 3) and 1 <= stamp.hour <= 3
        return f"{stamp:%d/%m/%Y %H:%M:%S}" + (f" ({stamp:%Z})" if near else "")

    yield (
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",'
        '"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"'
    )
    for start, end, price in rows:
        for sequence in (1, 2):
            yield f'"{marked(start)} - {marked(end)}","BZN|DE-LU","Sequence {sequence}","{sequence * price}","",""'


def entsoe_in_utc(rows):
    yield '"MTU (UTC)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"'
    for start, end, price in rows:
        yield f'"{start.astimezone(UTC):%d.%m.%Y %H:%M} - {end.astimezone(UTC):%d.%m.%Y %H:%M}","{price}","EUR",""'


def smard(rows):
    areas = ("Deutschland/Luxemburg", "DE/AT/LU")
    yield "\ufeffDatum von;Datum bis;" + ";".join(f"{area} [€/MWh] Originalauflösungen" for area in areas)
    for start, end, price in rows:
        yield f"{start:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M};{comma(price)};-"


def old_smard(rows):
    areas = ("Belgien", "Deutschland/Luxemburg")
    yield "Datum;Anfang;Ende;" + ";".join(f"{area} [€/MWh] Berechnete Auflösungen" for area in areas)
    for start, end, price in rows:
        yield f"{start:%d.%m.%Y;%H:%M};{end:%H:%M};1.234,50;{comma(price)}"


def english_smard(rows):
    yield "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions;Belgium [€/MWh] Original resolutions"
    for *times, price in rows:
        yield ";".join(f"{t:%b} {t.day}, {t.year} {t.hour % 12 or 12}:{t:%M %p}" for t in times) + f";{price};1,234.50"


def nord_pool(rows):
    yield "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR);SE4 Price (EUR)"
    for start, end, price in rows:
        yield f"{start:%d.%m.%Y %H:%M:%S};{end:%d.%m.%Y %H:%M:%S};7.5;{price}"


def nord_pool_in_two_rows(rows):
    yield "Delivery Start (CET);Delivery End (CET);SE3;SE4\n;;Price (EUR);Price (EUR)"
    yield from list(nord_pool(rows))[1:]
    yield "Min:;;7.5;100\nMax:;;7.5;124"


def old_nord_pool(rows):
    yield "<html><body><table><thead><tr><td colspan=4>Elspot Prices in EUR/MWh</td></tr>"
    yield "<tr><td></td><td>Hours</td><td>SYS</td><td>Tromsø</td></tr></thead>"
    for start, end, price in on_the_wall(rows):
        cells = [f"{start:%d-%m-%Y}", f"{start:%H}&nbsp;-&nbsp;{end:%H}", "1,00", comma(price) if price else ""]
        yield f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"


def elspot(rows):
    yield "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR"
    for start, _, price in reversed(list(rows)):
        for area, eur in (("DK1", price), ("DK2", 1)):
            times = f"{start.astimezone(UTC):%Y-%m-%d %H:%M};{start:%Y-%m-%d %H:%M}"
            yield f"{times};{area};{comma(8 * eur, 6)};{comma(eur, 6)}"


def day_ahead(rows):
    yield "TimeUTC;TimeDK;PriceArea;DayAheadPriceEUR;DayAheadPriceDKK"
    rows = list(rows)[::-1]
    for area in ("DE", "DK1"):
        for start, _, price in rows:
            eur = price if area == "DK1" else 1
            times = f"{start.astimezone(UTC):%Y-%m-%dT%H:%M:%S};{start:%Y-%m-%dT%H:%M:%S}"
            yield f"{times};{area};{comma(eur)};{comma(8 * eur)}"


DK1 = 'where = { PriceArea = "DK1" }'
EXPORTS = [
    (old_entsoe, HOUR, 'time = "MTU (CET/CEST)"\ncolumn = "Day-ahead Price [EUR/MWh]"'),
    (old_entsoe, QUARTER, ""),
    (new_entsoe, QUARTER, 'column = "Day-ahead Price"\nwhere = { Sequence = "Sequence 1" }'),
    (entsoe_in_utc, HOUR, ""),
    (smard, QUARTER, 'time = "Datum von"\ncolumn = "Deutschland/Luxemburg [€/MWh] Originalauflösungen"'),
    (smard, HOUR, ""),
    (old_smard, HOUR, 'time = "Datum"\ncolumn = "Deutschland/Luxemburg [€/MWh]"'),
    (english_smard, QUARTER, 'column = "Germany/Luxembourg"'),
    (nord_pool, QUARTER, 'time = "Delivery Start (CET)"\ncolumn = "SE4 Price (EUR)"'),
    (nord_pool_in_two_rows, HOUR, 'column = "SE4"'),
    (old_nord_pool, HOUR, 'column = "Tromsø"'),
    (elspot, HOUR, f'time = "HourDK"\ncolumn = "SpotPriceEUR"\n{DK1}'),
    (elspot, HOUR, f'time = "HourUTC"\ncolumn = "SpotPriceDKK"\nfactor = 0.125\n{DK1}'),
    (day_ahead, QUARTER, DK1),
]


def exported(tmp_path, lines, keys=""):
    files = {"export.csv": "\r\n".join(lines) + "\r\n", "demand.csv": "time_h,school,flats\n0,90,90\n48,90,90\n"}
    return instance(tmp_path, files, [f'key = "{GAS}"\nfile = "export.csv"\n{keys}'])


def plan(day="2025-02-03", hours=24, zone="Europe/Berlin"):
    return {"time.start": day, "time.horizon_h": hours, "time.zone": zone}


def gas(network, time_h):
    return network.price_eur_mwh(np.array(time_h, dtype=float))[1].tolist()


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize(
    ("layout", "step", "keys"), EXPORTS, ids=[f"{e[0].__name__}-{n}" for n, e in enumerate(EXPORTS)]
)
def test_a_days_export_loads_as_it_is(tmp_path, layout, step, keys, day):
    folder = exported(tmp_path, layout(periods(day, DAYS[day], step)), keys)
    in_utc = layout is entsoe_in_utc or "HourUTC" in keys
    network = read_instance(folder, plan(day, DAYS[day], "Europe/Berlin" if in_utc else ""))
    time_h = np.arange(0, DAYS[day], step / HOUR)
    assert gas(network, time_h) == (100 + time_h).tolist()
    assert network.time.start == datetime.fromisoformat(day).replace(tzinfo=LOCAL).astimezone(UTC)
    assert network.warnings == ()
    assert vars(read_back(network, tmp_path / "copy")) == vars(network)


def test_the_files_own_clock_counts_whatever_that_of_the_plan(tmp_path):
    folder = exported(tmp_path, smard(periods("2025-02-03", 48, HOUR)))
    assert gas(read_instance(folder, plan(zone="UTC")), [0]) == [101]
    folder = exported(tmp_path, smard(periods("2025-02-03", 48, HOUR)), 'zone = "UTC"')
    assert gas(read_instance(folder, plan(zone="UTC")), [0]) == [100]


@pytest.mark.parametrize(("layout", "step", "keys"), [EXPORTS[n] for n in (0, 2, 4, 8, 11, 13)])
def test_what_the_horizon_lacks_is_refused(tmp_path, layout, step, keys):
    rows = list(periods("2025-02-03", 24, step))
    assert "a gap from" in refusal(exported(tmp_path, layout(rows[:9] + rows[10:]), keys), plan())
    assert "ends too early" in refusal(exported(tmp_path, layout(rows[:-1]), keys), plan())


@pytest.mark.parametrize("mark", ["n/e", "-", "N/A", ""])
def test_a_price_that_is_not_published_matters_only_inside_the_horizon(tmp_path, mark):
    lines = [line.replace('"124.0"', f'"{mark}"') for line in old_entsoe(periods("2025-02-03", 48, HOUR))]
    assert gas(read_instance(exported(tmp_path, lines), plan()), [23.5, 24]) == [123, 123]
    assert "line 26, column Day-ahead Price [EUR/MWh]: is" in refusal(exported(tmp_path, lines), plan(hours=25))


@pytest.mark.parametrize(
    ("layout", "keys", "old", "new", "message"),
    [
        (elspot, f'column = "SpotPriceDKK"\n{DK1}', "", "", "is in DKK, but EUR/MWh is needed"),
        (old_entsoe, "", '"EUR"', '"PLN"', "is in PLN"),
        (nord_pool, 'column = "SE4 Price"', "EUR", "SEK", "is in SEK"),
        (nord_pool_in_two_rows, 'column = "SE4"', "EUR", "NOK", "is in NOK"),
        (old_nord_pool, 'column = "SYS"', "EUR", "DKK", "is in DKK/MWh"),
        (nord_pool, "", "", "", 'say which column of export.csv to read: "SE3 Price (EUR)", "SE4 Price (EUR)"'),
        (elspot, "", "", "", 'as in where = { PriceArea = "DK1" }'),
        (day_ahead, "", "", "", 'a row for each "PriceArea": "DE", "DK1"'),
        (new_entsoe, "", "", "", 'as in where = { Sequence = "Sequence 1" }'),
        (elspot, DK1.replace("DK1", "DK3"), "", "", 'no row of export.csv has "DK3" under "PriceArea": "DK1", "DK2"'),
    ],
)
def test_other_currencies_and_open_choices_are_refused(tmp_path, layout, keys, old, new, message):
    lines = [line.replace(old, new) for line in layout(periods("2025-02-03", 24, HOUR))]
    assert message in refusal(exported(tmp_path, lines, keys), plan())


def test_an_export_is_prices_csv_only_for_a_single_source(tmp_path):
    prices = {"prices.csv": "\n".join(old_entsoe(periods("2025-02-03", 24, HOUR)))}
    assert 'file = "prices.csv"; column = "Day-ahead Price [EUR/MWh]"' in refusal(instance(tmp_path, prices), plan())
    network = read_instance(instance(tmp_path, prices | {"sources.csv": "id,plant,cost_eur_mwh\npump,main,9"}), plan())
    assert network.prices.columns["pump"].tolist() == list(range(100, 124))
    assert 'is taken as the price of "pump"' in network.warnings[0]


@pytest.mark.parametrize(("layout", "keys"), [(smard, ""), (day_ahead, DK1)])
def test_a_change_of_resolution_within_the_horizon(tmp_path, layout, keys):
    rows = [*periods("2025-09-30", 24, HOUR), *periods("2025-10-01", 24, QUARTER)]
    network = read_instance(exported(tmp_path, layout(rows), keys), plan("2025-09-30 22:00", 26))
    assert gas(network, [0.5, 1.9, 2, 2.3, 25.9]) == [122, 123, 100, 100.25, 123.75]
    assert content(read_back(network, tmp_path / "copy")) == content(network)
    for lost in ([23], [25], [40, 41, 42]):
        kept = [row for number, row in enumerate(rows) if number not in lost]
        assert "a gap from" in refusal(exported(tmp_path, layout(kept), keys), plan("2025-09-30 22:00", 26))


def downloaded(tmp_path, file, keys):
    """An instance that reads its gas price from a file which is yet to be written."""
    files = {"demand.csv": "time_h,school,flats\n0,90,90\n48,90,90\n"}
    return instance(tmp_path, files, [f'key = "{GAS}"\nfile = "{file}"\n{keys}'])


def yearly_nord_pool(rows):
    yield ["Elspot Prices in EUR/MWh", "", "", "", ""]
    yield ["Data was last updated 31-12-2025", "", "", "", ""]
    yield ["", "Hours", "Kr.sand", "Tromsø", "FRE"]
    for start, end, price in on_the_wall(rows):
        yield [f"{start:%d-%m-%Y}", f"{start:%H}\xa0-\xa0{end:%H}", *[comma(price) if price else ""] * 2, ""]


def as_page(rows):
    body = "".join("<tr>" + "".join(f'<td style="">{cell}</td>' for cell in row) + "</tr>" for row in rows)
    return f"\r\n<html>\r\n\t<body><table>{body}</table></body></html>"


NORD_POOL_FORMS = {
    "semicolons": ("prices-2025.csv", lambda rows: "\r\n".join(";".join(row) for row in rows)),
    "commas": ("prices-2025.csv", lambda rows: "\r\n".join(",".join(f'"{cell}"' for cell in row) for row in rows)),
    "page": ("prices-2025.xls", as_page),
}


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize(("form", "area"), [*zip(NORD_POOL_FORMS, ["Tromsø", "Kr.sand", "Tromsø"], strict=True)])
def test_nord_pools_yearly_file_in_windows_1252(tmp_path, form, area, day):
    file, text = NORD_POOL_FORMS[form]
    folder = downloaded(tmp_path, file, f'column = "{area}"')
    (folder / file).write_bytes(text(yearly_nord_pool(periods(day, 30, HOUR))).encode("cp1252"))
    network = read_instance(folder, plan(day, DAYS[day], ""))
    assert gas(network, range(DAYS[day])) == list(range(100, 100 + DAYS[day]))
    assert ['cp1252, which gives "Tromsø"' in warning for warning in network.warnings] == [True]


@pytest.mark.parametrize("keys", ["", 'time = "Hours"', 'time = "datetime"'])
def test_that_file_without_its_title(tmp_path, keys):
    folder = downloaded(tmp_path, "prices-2025.csv", f'column = "SYS"\n{keys}')
    rows = [["datetime", "Hours", "SYS", "SE1", "FRE"], *list(yearly_nord_pool(periods("2025-03-30", 23, HOUR)))[3:]]
    (folder / "prices-2025.csv").write_bytes("\n".join(map(";".join, rows)).encode("cp1252"))
    network = read_instance(folder, plan("2025-03-30", 23, ""))
    assert (gas(network, range(23)), network.warnings) == (list(range(100, 123)), ())


def test_a_download_that_excel_has_saved_without_its_table(tmp_path):
    folder = downloaded(tmp_path, "prices.xls", "")
    (folder / "prices.xls").write_text('<html>\n<head><meta name="Excel Workbook Frameset"></head></html>')
    assert "download it again" in refusal(folder, plan())


def old_entsoe_sheet(rows):
    rows = list(on_the_wall(rows))
    span = f"{rows[0][0]:%d.%m.%Y %H:%M} - {rows[-1][1]:%d.%m.%Y %H:%M} - CET/CEST"
    yield from (["Day-ahead Prices"], ["Day-ahead Prices [12.1.D]"], [span], [])
    yield from (["MTU", "BZN|NL"], ["", "Day-ahead Price", "Currency"], ["", "[EUR/MWh]"])
    for start, end, price in rows:
        if start.hour == start.minute == 0 and start != rows[0][0]:
            yield from ([], [f"{start:%d.%m.%Y}"], [])
        yield [f"{start:%H:%M} - {end:%H:%M}", *([f"{price:.2f}", "EUR"] if price else [])]


def new_entsoe_sheet(rows):
    lines = [line.strip('"').split('","') for line in new_entsoe(rows)][1::2]
    yield from (["Energy Prices"], ["Energy Prices [12.1.D]"], ["01/01/2025 00:00 - 01/01/2026 00:00 (CET/CEST)"], [])
    yield from (["MTU", "BZN|DE-LU"], ["MTU", "Sequence 2", "Sequence 1"], ["MTU", *["Day-ahead (EUR/MWh)"] * 2])
    yield from ([line[0], 1, float(line[3])] for line in lines)


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize(
    ("layout", "step", "keys"),
    [
        (old_entsoe_sheet, HOUR, ""),
        (old_entsoe_sheet, QUARTER, 'time = "MTU"\ncolumn = "Day-ahead Price"'),
        (new_entsoe_sheet, QUARTER, 'column = "Sequence 1"'),
    ],
)
def test_entsoes_workbooks(tmp_path, layout, step, keys, day):
    folder, book = downloaded(tmp_path, "export.xlsx", keys), openpyxl.Workbook()
    for row in layout(periods(day, 30, step)):
        book.active.append(row)
    book.save(folder / "export.xlsx")
    network = read_instance(folder, plan(day, 30, ""))
    time_h = np.arange(0, 30, step / HOUR)
    assert gas(network, time_h) == (100 + time_h).tolist()
    assert network.time.start == datetime.fromisoformat(day).replace(tzinfo=LOCAL).astimezone(UTC)
    assert network.warnings == ()
