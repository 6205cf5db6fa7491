"""Through the argument's own reader, as a command for each spelling would only add time."""

import time
from argparse import ArgumentTypeError
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotcoin_async.cli.dates import moment

DAY, HOUR = 86_400_000, 3_600_000
JANUARY_31 = 1_769_817_600_000  # of 2026
MIDNIGHT = """2026-01-31|20260131|2026-1-31|2026/01/31|2026.01.31|31/01/2026|1/31/2026|31.01.2026
|31 Jan 2026|31-JAN-2026|January 31st, 2026|Sat, 31 Jan 2026|31st of January 2026|2026年1月31日
|\ufeff2026-01-31\u00a0|'2026-01-31'|２０２６－０１－３１|2026-W05-6|1769817600000|2026-01-31 UTC
|1/31/2026 12:00 AM|2026-01-31T08:00+08:00|2026/01/31 08:00 UTC+8|30 Jan 2026 19:00 -0500"""
EVENING = """2026-01-31T20:00|2026-01-31 20:00:00.000Z|2026-01-31t20:00z|20260131T2000|202601312000
|20260131200000|31 Jan 2026 at 8pm|1/31/2026, 8:00:00 PM|2026-01-31 20:00 UTC|2026年1月31日20:00
|Sat, 31 Jan 2026 20:00:00 GMT|2026/02/01 01:30 +05:30"""


@pytest.mark.parametrize(("spellings", "hour"), [(MIDNIGHT, 0), (EVENING, 20)], ids=["0", "20"])
def test_one_moment_in_many_spellings(spellings, hour):
    for text in spellings.split("|"):
        assert moment(text) == JANUARY_31 + hour * HOUR, text


def test_a_year_or_a_month_is_its_first_day():
    for text in ("2026", "2026-01", "Jan 2026", "01/2026", "1/1/2026"):
        assert moment(text) == JANUARY_31 - 30 * DAY, text
    assert moment("1970-01-01") == 0


@pytest.mark.parametrize(("text", "ago"), [("now", 0), ("7d", 7 * DAY), ("2 hours ago", 2 * HOUR)])
def test_a_length_counts_back_from_now(text, ago):
    before = time.time() * 1000
    assert before - 1 <= moment(text) + ago <= time.time() * 1000 + 1


def test_yesterday_is_a_midnight_in_utc():
    before = time.time_ns() // 1_000_000
    assert moment("Yesterday") + DAY in (before // DAY * DAY, moment("today"))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("01/02/2026", "ambiguous: write 2026-02-01 or 2026-01-02"),
        ("1.2.2026 08:00", "ambiguous"),
        ("3M", "write 3min or 3mo"),
        ("1769817600", "looks like seconds.*write 1769817600000 or 2026-01-31T00:00:00"),
        ("46053", "spreadsheet.*2026-01-31"),
        ("1969-12-31", "before 1970"),
        *[
            (text, "is not a time")
            for text in (
                *("", "31/01/26", "2026-02-30", "2026-31-01", "Jan 31", "Ju 2026", "Jan Feb 2026"),
                *("2026-01-31 08:00 CST", "2026-01-31 13pm", "2026-01-31+08:00", "2026 1 2026"),
                *("1769817600000000", "17698176000", "2026/01/31 08:00 +25"),
            )
        ],
    ],
)
def test_what_is_unclear_is_refused(text, complaint):
    with pytest.raises(ArgumentTypeError, match=complaint):
        moment(text)


@given(
    st.datetimes(datetime(1980, 1, 1), datetime(2099, 1, 1)),
    st.sampled_from(["%Y-%m-%d", "%Y/%m/%d", "%d %b %Y", "%B %d, %Y", "%d/%m/%Y", "%m/%d/%Y"]),
    st.sampled_from([" %H:%M:%S", " %I:%M:%S %p"]),
)
def test_a_time_is_read_rightly_or_called_ambiguous(when, day, clock):
    text = when.strftime(day + clock)
    if day.endswith("/%Y") and when.month != when.day <= 12:
        with pytest.raises(ArgumentTypeError, match="ambiguous"):
            moment(text)
    else:
        assert moment(text) == when.replace(tzinfo=UTC, microsecond=0).timestamp() * 1000
