import numpy as np
import pandas as pd
import pytest

from tests.inputs.tables import clean_frame, csv, load, notes, refusal, remedied

WEEKS = pd.date_range("2020-12-07", periods=8, freq="7D")
MONTHS = pd.date_range("2020-10-01", periods=8, freq="MS")


def table(periods, name="week", **columns):
    frame = clean_frame(("A",), len(periods)).drop(columns="week")
    return csv(frame.assign(**{name: list(periods)}, **columns))


def read(periods, **columns):
    return load(table(periods, "when", **columns), period="when").panel


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d%m%Y", "%Y年%m月%d日"),
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%m/%d/%y", "%y-%m-%d"),
        *("%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%A, %d %B %Y", "%d%b%Y", "%Y-%b-%d"),
        *("%Y-%m-%dT18:00:00", "%Y-%m-%d 23:59:59.5+03:00", "%Y-%m-%dT00:00Z"),
        *("%m/%d/%Y 5:30 PM", "%d.%m.%Y 17.30.00", "%a %b %d 10:00:00 UTC %Y"),
        *("%G-W%V", "%GW%V", "%G-W%V-1", "%G-%V", "%G%V", "Week %V, %G"),
    ],
)
def test_weeks_in_any_form(form):
    panel = read(WEEKS.strftime(form))
    assert list(panel.periods) == list(WEEKS)
    assert (panel.period_word, panel.next_period) == ("week", pd.Timestamp("2021-02-01"))


@pytest.mark.parametrize(
    "form", ["%Y-%m", "%Y%m", "%m/%Y", "%Ym%m", "%b %Y", "%b-%y", "%B %Y", "%d/%m/%Y", "%m/%d/%Y"]
)
def test_months_in_any_form(form):
    panel = read(MONTHS.strftime(form))
    assert list(panel.periods) == list(MONTHS)
    assert (panel.period_word, panel.next_period) == ("month", pd.Timestamp("2021-06-01"))


@pytest.mark.parametrize(
    ("periods", "word", "following"),
    [
        (["2024-02-27", "2024-02-28", "2024-02-29"], "day", "2024-03-01"),
        (["2023-12-31", "2024-01-31", "2024-02-29"], "month", "2024-03-31"),
        (["2024-07-15", "2024-08-15", "2024-09-15"], "month", "2024-10-15"),
        (["2024-01-02", "2024-02-01", "2024-03-04"], "month", "2024-04-01"),
        (["2023Q3", "Q4 2023", "2024-Q1"], "quarter", "2024-04-01"),
        (["2021-01-01", "2022-01-01", "2023-01-01"], "year", "2024-01-01"),
        (["2024-01-01", "2024-01-29", "2024-02-26"], "period", "2024-03-25"),
        (["1er février 2024", "2 de febrero de 2024", "3. Feb. 2024"], "day", "2024-02-04"),
        ([45292, 45299, 45306.75], "week", "2024-01-22"),
        ([1704067200, 1704153600], "day", "2024-01-03"),
        ([2021, 2022, 2023], "year", 2024),
        (["2010/11", "2011/12", "2012/13"], "year", 2013),
        ([-1, 0, 1], "period", 2),
        ([10, 20, 30], "period", 40),
        (["Week 9", "Week 10", "Week 11"], "period", 12),
    ],
)
def test_the_length_of_a_period_and_the_next_one(periods, word, following):
    panel = read(periods)
    assert panel.period_word == word
    assert panel.next_period == (
        pd.Timestamp(following) if isinstance(following, str) else following
    )
    assert panel.outcome[:, 0].tolist() == [0, 7, 3][: len(periods)]


def test_spacing_decides_between_day_and_month():
    weeks = pd.to_datetime(["2024-03-04", "2024-03-11"]).append(pd.to_datetime(["2024-03-18"]))
    assert list(read(weeks.strftime("%d/%m/%Y")).periods) == list(weeks)
    years = pd.date_range("2020-01-01", periods=14, freq="MS")  # no number is above 12
    for form, said in (("%d/%m/%Y", "day first"), ("%m/%d/%Y", "month first")):
        dataset = load(table(years.strftime(form)))
        assert list(dataset.panel.periods) == list(years)
        assert said in notes(dataset)


def test_a_true_doubt_names_the_setting():
    content = table(["01/01/2024", "01/02/2024", "01/03/2024"])
    assert "'01/02/2024' could be 2024-02-01 or 2024-01-02" in str(refusal(content))
    assert "'data.date_format'" in str(refusal(content))
    assert remedied(content, "Read the day").panel.period_word == "month"
    assert remedied(content, "Read the month").panel.period_word == "day"


def test_year_and_month_or_week_in_two_columns():
    assert list(read(MONTHS.month, year=MONTHS.year).periods) == list(MONTHS)
    assert list(read(MONTHS.month_name(), Year=MONTHS.year).periods) == list(MONTHS)
    iso = WEEKS.isocalendar()
    dataset = load(table(iso["week"], fy=list(iso["year"])), year="fy")
    assert list(dataset.panel.periods) == list(WEEKS)
    assert list(read(range(1, 9), year=WEEKS.year).periods) == list(range(1, 9))


def test_numbers_that_look_like_dates_can_stay_numbers():
    content = table([30001, 30002, 30003])
    assert "Excel dates" in notes(load(content))
    assert list(load(content, date_format="number").panel.periods) == [30001, 30002, 30003]


@pytest.mark.parametrize(
    ("periods", "said"),
    [
        (["2024-02-28", "2024-02-29", "2024-02-30"], "'2024-02-30' in row 4, which is not a date"),
        (["13/01/2024", "14/01/2024", "01/15/2024"], "'01/15/2024' in row 4"),
        (["1", "2", "2.5"], "'2.5' in row 4"),
        (["2024-01-01", "", "2024-01-03"], "blank in 1 row, first in row 3"),
        (
            [*WEEKS[:4].date, "2021-01-05"],
            "'2021-01-05' in row 6, but the other periods are 7 days",
        ),
        (["Jan 5", "Jan 6", "Jan 7"], "'Jan 5' in row 2"),
        (["Jan 12", "Jan 19", "Jan 26"], "'Jan 12'"),
    ],
)
def test_a_bad_period_is_named(periods, said):
    assert said in str(refusal(table(periods)))


@pytest.mark.parametrize("typo", ["2204-01-04", "0204-01-04", "9999-12-31"])
def test_a_mistyped_year_is_named_even_when_gaps_may_be_filled(typo):
    content = table(["2024-01-01", "2024-01-02", "2024-01-03", typo])
    assert f"'{typo}' in row 5, far from" in str(refusal(content, missing_periods="zero"))
    assert len(remedied(content, "Keep 2024-01-01 to 2024-01-03").panel.periods) == 3


def test_a_mistyped_period_number_makes_no_grid():
    assert "far from" in str(refusal(table([*np.arange(5), 10**14]), missing_periods="zero"))
