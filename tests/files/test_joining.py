"""Several files, and averaging to a lower frequency."""

import numpy as np
import pandas as pd
import pytest

import jaxfeval as jfe

MONTHLY = "date,m\n" + "".join(f"2020-{month:02}-01,{month}\n" for month in range(2, 11))
QUARTERLY = "date,q\n2020Q1,1\n2020Q2,2\n2020Q3,3\n"


def test_quarters_join_however_they_are_stamped(save):
    first = save("date,a\n2020-01-01,1\n2020-04-01,2\n", "a.csv")
    last = save("Title\nday,b\n2020-09-30,4\n2020-06-30,3\n", "b.csv")
    frame = jfe.read_table([first, last])
    assert list(frame.index.astype(str)) == ["2020Q1", "2020Q2", "2020Q3"]
    np.testing.assert_array_equal(frame, [[1, np.nan], [2, 3], [np.nan, 4]])
    assert frame.attrs["notes"][0] == "b.csv: Skipped line 1 ('Title') above the data."


def test_frequencies_that_differ_are_averaged_on_request(save):
    paths = [save(MONTHLY, "m.csv"), save(QUARTERLY, "q.csv")]
    with pytest.raises(jfe.InputError, match=r'm.csv is monthly.*frequency="quarterly"'):
        jfe.read_table(paths)
    frame = jfe.read_table(paths, frequency="quarterly")
    np.testing.assert_array_equal(frame, [[np.nan, 1], [5, 2], [8, 3], [np.nan, np.nan]])
    with pytest.raises(jfe.InputError, match="quarterly, and cannot be made monthly"):
        jfe.read_table(paths, frequency="monthly")


def test_days_average_over_whole_months_only(read):
    days = pd.bdate_range("2020-01-20", "2020-03-10")
    frame = read(pd.DataFrame({"x": days.day}, days).to_csv(), frequency="monthly")
    february = np.mean(days[days.month == 2].day.to_numpy())
    np.testing.assert_allclose(frame["x"], [np.nan, february, np.nan])


def test_stray_word_outlives_averaging(read):
    frame = read(MONTHLY.replace(",5", ",five"), frequency="quarterly")
    with pytest.raises(jfe.InputError, match="'five' on line 5"):
        jfe.transform(frame, "log")


def test_clashing_names_need_prefix(save):
    paths = [save(QUARTERLY, "us.csv"), save(QUARTERLY.replace(",3", ",9"), "uk.csv")]
    with pytest.raises(jfe.InputError, match="column 'q'; give prefix=True"):
        jfe.read_table(paths)
    assert jfe.read_table(paths, prefix=True).iloc[-1].to_dict() == {"us.q": 3, "uk.q": 9}


def test_column_that_two_files_repeat_is_kept_once(save):
    frame = jfe.read_table([save(QUARTERLY, "a.csv"), save(QUARTERLY, "b.csv")])
    assert list(frame.columns) == ["q"]


def test_gap_between_files_warns(save):
    later = save("date,r\n2021Q2,1\n2021Q3,2\n", "b.csv")
    with pytest.warns(jfe.InferenceWarning, match="from 2020Q3 to 2021Q2"):
        jfe.read_table([save(QUARTERLY), later])


def test_weeks_stamped_on_different_days_are_refused(save):
    weeks = {day: pd.date_range("2020", periods=6, freq=f"W-{day}") for day in ("WED", "FRI")}
    paths = [save(pd.DataFrame({day: 1.5}, index).to_csv(), day) for day, index in weeks.items()]
    with pytest.raises(jfe.InputError, match="share no date"):
        jfe.read_table(paths)


def test_file_without_dates_cannot_be_joined(save):
    with pytest.raises(jfe.InputError, match=r"b\.csv has no dates"):
        jfe.read_table([save(QUARTERLY), save("x\n1\n2\n", "b.csv")])


def test_a_named_column_of_dates_need_not_be_in_every_file(save):
    made = save("a,b,f\n2019Q4,2020Q1,7\n2020Q1,2020Q2,8\n", "f.csv")
    paths = [save(QUARTERLY, "q.csv"), made]
    np.testing.assert_array_equal(jfe.read_table(paths, date="b")["f"], [7, 8, np.nan])
    with pytest.raises(jfe.InputError, match="'c' is not a column"):
        jfe.read_table(paths, date="c")


def test_a_quarter_that_lacks_a_month_of_days_is_not_averaged(read):
    days = pd.bdate_range("2021-01-01", "2021-06-30")
    rows = "".join(f"{day.date()},{'.' if day.month == 2 else 1},2\n" for day in days)
    frame = read("date,a,b\n" + rows, frequency="quarterly")
    np.testing.assert_array_equal(frame, [[np.nan, 2], [1, 2]])
