from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from backend.clinics.hours import after_open_time, end_of_working_day, is_open
from backend.clinics.models import Clinic

WEEKDAYS = {"open_weekdays": [0, 1, 2, 3, 4], "opens_at": time(8), "closes_at": time(18)}
NIGHTS = {"open_weekdays": [0, 1, 2, 3, 4], "opens_at": time(20), "closes_at": time(6)}
ALWAYS = {"opens_at": time(0), "closes_at": time(0)}


def at(text):
    """In 2026, 6 March is a Friday; Kyiv's clocks go forward on 29 March and back on 25 October, at night."""
    return datetime.fromisoformat(f"2026-{text}").replace(tzinfo=ZoneInfo("Europe/Kyiv")).astimezone(UTC)


def clinic_with(hours):
    return Clinic(time_zone="Europe/Kyiv", **hours)


@pytest.mark.parametrize(
    ("hours", "arrived", "due"),
    [
        pytest.param(WEEKDAYS, "03-06 09:00", "03-06 13:00", id="within the day"),
        pytest.param(WEEKDAYS, "03-06 14:00", "03-06 18:00", id="just by closing"),
        pytest.param(WEEKDAYS, "03-06 05:00", "03-06 12:00", id="before opening"),
        pytest.param(WEEKDAYS, "03-06 17:00", "03-09 11:00", id="over a weekend"),
        pytest.param(WEEKDAYS, "03-27 17:00", "03-30 11:00", id="over a weekend with a clock change"),
        pytest.param(NIGHTS, "03-05 23:00", "03-06 03:00", id="across midnight"),
        pytest.param(NIGHTS, "03-07 05:00", "03-09 23:00", id="Friday's night runs into Saturday"),
        pytest.param(ALWAYS, "03-29 01:00", "03-29 06:00", id="clocks go forward"),
        pytest.param(ALWAYS, "10-25 02:00", "10-25 05:00", id="clocks go back"),
    ],
)
def test_a_deadline_counts_four_real_opening_hours(hours, arrived, due):
    assert after_open_time(clinic_with(hours), at(arrived), timedelta(hours=4)) == at(due)


@pytest.mark.parametrize(
    ("hours", "moment", "expected"),
    [
        (WEEKDAYS, "03-06 08:00", True),
        (WEEKDAYS, "03-06 18:00", False),
        (WEEKDAYS, "03-07 12:00", False),
        (NIGHTS, "03-07 05:59", True),
        (NIGHTS, "03-09 05:59", False),
        (ALWAYS, "03-08 00:00", True),
    ],
)
def test_a_clinic_is_open_from_its_opening_until_before_its_closing(hours, moment, expected):
    assert is_open(clinic_with(hours), at(moment)) is expected


def test_the_hour_that_comes_twice_is_open_in_any_zone():
    assert is_open(clinic_with(ALWAYS), datetime(2026, 10, 25, 3, 30, fold=1, tzinfo=ZoneInfo("Europe/Kyiv")))


def test_after_closing_the_working_day_is_the_next_one():
    assert end_of_working_day(clinic_with(WEEKDAYS), at("03-06 19:00")) == at("03-09 18:00")
    assert end_of_working_day(clinic_with(NIGHTS), at("03-05 22:00")) == at("03-06 06:00")
