"""Dates in every spelling, their frequency and their gaps."""

import numpy as np
import pandas as pd
import pytest

import jaxfeval as jfe

MONTHS = pd.period_range("1959-11", periods=15, freq="M", name="date")
QUARTERS = pd.period_range("1959Q3", periods=9, freq="Q", name="date")
YEARS = pd.period_range("1959", periods=5, freq="Y", name="date")
DAYS = pd.bdate_range("1999-12-20", periods=15, name="date", unit="us")


def table(dates, header="date"):
    return "\n".join([f"{header};x", *(f"{date};{x}.5" for x, date in enumerate(dates))])


def serial(stamp):
    return (stamp - pd.Timestamp("1899-12-30")).days


def check(frame, index):
    assert frame.index.dtype == index.dtype
    assert list(frame.index) == list(index)
    assert frame.to_dict("list") == {"x": list(np.arange(len(index)) + 0.5)}


STAMPS = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%m/%d/%y"]
STAMPS += ["%d %b %Y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%Y-%m-%dT00:00:00Z", "%Y-%m-%d 12:00 AM"]


@pytest.mark.parametrize("spelling", STAMPS)
@pytest.mark.parametrize("index", [MONTHS, QUARTERS, YEARS, DAYS], ids=["M", "Q", "Y", "D"])
def test_full_dates(read, index, spelling):
    stamps = index if index is DAYS else index.to_timestamp()
    check(read(table(stamps.strftime(spelling))), index)


@pytest.mark.parametrize(
    ("index", "spell"),
    [
        *[
            (MONTHS, lambda p, form=form: p.strftime(form))
            for form in ("%Y%m", "%Y-%m", "%YM%m", "%Y:%m", "%Y.%m", "%m/%Y", "%b-%y", "%Y %b")
        ],
        *[
            (QUARTERS, lambda p, form=form: p.strftime(form))
            for form in ("%Y%q", "%YQ%q", "%Y:Q%q", "%Y-q%q", "Q%q %Y", "%qQ%y", "%Y:%q", "%Y.%q")
        ],
        (MONTHS, lambda p: f"{p.month}/1/{p.year}"),
        (MONTHS, lambda p: f"{p.year}m{p.month}"),
        (MONTHS, lambda p: p.strftime("%m.%Y")),
        (QUARTERS, lambda p: f"{p.year}-{p.quarter}"),
        (QUARTERS, lambda p: f"{p.quarter}/{p.year}"),
        (QUARTERS, lambda p: f"{p.quarter}. Quartal {p.year}"),
        (QUARTERS[::2], lambda p: f"{p.year}H{(p.quarter + 1) // 2}"),
        (YEARS, lambda p: f"{p.year}/{(p.year + 1) % 100}"),
        (MONTHS, lambda p: p.year + p.month / 100),
        (MONTHS, lambda p: round(p.year + (p.month - 1) / 12, 3)),
        (MONTHS, lambda p: p.end_time.date()),
        (MONTHS, lambda p: pd.offsets.BMonthEnd().rollforward(p.start_time).date()),
        (MONTHS, lambda p: serial(p.start_time)),
        (QUARTERS, lambda p: f"{p.year}:0{p.quarter}"),
        (QUARTERS, lambda p: f"{p.year}0{p.quarter}"),
        (QUARTERS, lambda p: f"{p.year}:{['I', 'II', 'III', 'IV'][p.quarter - 1]}"),
        (QUARTERS, lambda p: p.year + (p.quarter - 1) / 4),
        (QUARTERS, lambda p: f"{3 * p.quarter}/1/{p.year}"),
        (QUARTERS, lambda p: serial(p.start_time)),
        (YEARS, lambda p: p.year),
        (YEARS, lambda p: f"{p.year:,}"),
        (DAYS, serial),
        (DAYS, lambda day: f"{day}-05:00"),
    ],
)
def test_other_spellings(read, index, spell):
    check(read(table(map(spell, index))), index)


@pytest.mark.parametrize(
    ("index", "header", "spell"),
    [
        (QUARTERS, "YEAR;QUARTER", lambda p: f"{p.year};{p.quarter}"),
        (QUARTERS, "qtr;year", lambda p: f"Q{p.quarter};{p.year}"),
        (MONTHS, "Year;Period", lambda p: p.strftime("%Y;M%m")),
        (MONTHS, "year;month", lambda p: p.strftime("%Y;%B")),
        (
            MONTHS,
            "Jahr;Monat",
            lambda p: f"{p.year if p.month == 1 or p == MONTHS[0] else ''};{p.month}",
        ),
        (DAYS, "year;month;day", lambda day: day.strftime("%Y;%m;%d")),
        (MONTHS, "", lambda p: p.strftime("%Y%m")),
        (YEARS, "t", lambda p: p.year),
    ],
)
def test_split_and_unnamed_dates(read, index, header, spell):
    check(read(table(map(spell, index), header)), index)


def test_date_columns_can_be_named_or_declined(read):
    text = table([f"{p.year};{p.quarter}" for p in QUARTERS], "a;b")
    check(read(text, date=["a", "b"]), QUARTERS)
    check(read(text, date="a,b"), QUARTERS)
    assert read(table([2001, 2002, 2003]), date=False).shape == (3, 2)


@pytest.mark.parametrize(
    "values", [[1500, 1630, 1710, 1950], [19541, 20132, 22473], [2001.5, 2002.25, 2003.1]]
)
def test_rising_numbers_are_not_dates(read, values):
    assert list(read(table(values, "gdp"))["gdp"]) == values


def test_day_and_month_in_doubt_need_day_first(read):
    text = table(["1/2/2020", "1/3/2020", "1/4/2020"])
    with pytest.raises(jfe.InputError, match="2020-02-01 or 2020-01-02; give day_first=True"):
        read(text)
    assert str(read(text, day_first=True).index[0]) == "2020-02"
    assert read(text, day_first=False).index[0] == pd.Timestamp("2020-01-02")


@pytest.mark.parametrize("row", [0, 2, 4])
@pytest.mark.parametrize("bad", ["2020-02-30", "2020-13-01", "2020-03-01p", "", "2020Q1"])
def test_bad_date_is_never_dropped(read, row, bad):
    dates = [f"2020-0{month}-01" for month in range(1, 6)]
    dates[row] = bad
    with pytest.raises(jfe.InputError, match=f"line {row + 2}"):
        read(table(dates))


def test_repeated_date_names_both_lines(read):
    with pytest.raises(
        jfe.InputError, match=r"2020Q1 stands on both line 2 and line 4.*date=False"
    ):
        read(table(["2020Q1", "2020Q2", "2020Q1"]))


@pytest.mark.parametrize(
    "index",
    [
        MONTHS,
        QUARTERS,
        pd.date_range("2020-01-03", periods=9, freq="W-FRI"),
        pd.date_range("2020-01-01", periods=12),
        pd.date_range("2020-01-01", periods=12, freq="h"),
    ],
)
def test_gap_warns_and_is_noted(read, index):
    assert read(table(index)).attrs["notes"] == ()
    with pytest.warns(jfe.InferenceWarning, match="The dates jump"):
        frame = read(table(index.delete(4)))
    assert str(index[5]).removesuffix(" 00:00:00") in frame.attrs["notes"][0]


def test_holiday_is_noted_and_a_missing_week_warns(read):
    assert "holidays" in read(table(DAYS.delete(4))).attrs["notes"][0]
    with pytest.warns(jfe.InferenceWarning, match="from 1999-12-24 to 2000-01-03"):
        read(table(DAYS.delete(range(5, 10))))


def test_hours_stay_in_order_when_the_clocks_go_back(read):
    hours = pd.date_range("2020-10-25", periods=6, freq="h", tz="Europe/Berlin")
    assert list(read(table(hours)).index) == list(hours.tz_convert(None))


def test_iso_weeks_are_their_mondays(read):
    mondays = pd.date_range("2020-12-14", periods=5, freq="7D", unit="us")
    check(read(table(mondays.strftime("%G-W%V"))), mondays)


def test_unknown_spelling_warns(read):
    with pytest.warns(jfe.InferenceWarning, match="not in a known form of dates"):
        assert list(read(table(["FY19/20", "FY20/21"]))["date"]) == ["FY19/20", "FY20/21"]


@pytest.mark.parametrize("spelling", ["%y-%m-%d", "%y.%m.%d", "%y/%m/%d"])
@pytest.mark.parametrize("step", ["B", "MS"])
def test_two_digit_years_may_come_first(read, spelling, step):
    dates = pd.date_range("2011-01-01", periods=45, freq=step, unit="us")
    check(read(table(dates.strftime(spelling))), dates if step == "B" else dates.to_period("M"))


@pytest.mark.parametrize("index", [MONTHS, pd.date_range("2019", periods=365, unit="us")])
def test_days_and_months_that_a_spreadsheet_swapped_are_put_back(read, index):
    stamps = index.to_timestamp() if index is MONTHS else index
    text = table(day.strftime("%Y-%d-%m" if day.day <= 12 else "%m/%d/%Y") for day in stamps)
    with pytest.warns(jfe.InferenceWarning, match="swapped days and months"):
        check(read(text), index)


@pytest.mark.parametrize("heading", ["obs", "time", "period", "day"])
def test_a_long_row_counter_is_no_date(read, heading):
    assert read(table(range(1, 2500), heading))[heading].tolist() == list(range(1, 2500))


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%Y%m"])
@pytest.mark.parametrize("header", ["forecast_date;target_date", "origin;target", "cutoff;ds"])
def test_forecasts_are_dated_by_their_target_and_not_their_origin(read, header, spelling):
    rows = [f"{(p - 3).strftime(spelling)};{p.strftime(spelling)}" for p in MONTHS]
    check(read(table(rows, header))[["x"]], MONTHS)


def test_two_columns_of_dates_warn_if_their_names_do_not_choose(read):
    with pytest.warns(jfe.InferenceWarning, match='give date="b"'):
        read(table([f"{p};{p + 1}" for p in MONTHS], "a;b"))


def test_local_midnights_saved_in_utc_warn(read):
    with pytest.warns(jfe.InferenceWarning, match="one period early"):
        read(table(MONTHS.to_timestamp().tz_localize("CET").tz_convert("UTC")))


def test_unread_dates_that_may_run_backwards_warn(read):
    for dates in (["10-Dec", "10-Nov"], [162, 161, 160]):
        with pytest.warns(jfe.InferenceWarning, match="left in the file's order"):
            read(table(dates))
