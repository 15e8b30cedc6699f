from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from backend.base import active_clock
from backend.base.recording_clock import RecordingClock
from backend.base.wording import translate
from processing.messages import Message

KYIV = ZoneInfo("Europe/Kyiv")
MORNING = RecordingClock(datetime(2026, 6, 1, 4, 50, tzinfo=UTC), KYIV)


def said(clock, template, **values):
    with active_clock.override(clock):
        return translate(Message.from_json({"template": template, "values": values}))


def test_a_stored_sentence_is_told_by_the_clock_or_in_words_that_are_no_time_of_day():
    span, unknown = "from %(start)s to %(end)s", RecordingClock(None, KYIV)

    assert said(MORNING, span, start="05:00", end="1:14:05") == "from 07:55 to 09:04"
    assert said(MORNING, span, start="05:00", end="05:12") == "from 07:55:00 to 07:55:12"
    assert (
        said(MORNING, "%(times)s and %(last)s", times="05:00, 08:10", last="13:00")
        == "07:55, 07:58 and 08:03"
    )
    assert said(MORNING, "%(lead)s for %(length)s", lead="04:10", length="04:10") == "04:10 for 4 min 10 s"
    assert said(MORNING, "The recording lasts %(time)s.", time="20:00") == "The recording lasts 20 min."
    assert said(unknown, span, start="05:00", end="1:14:05") == "from 5 min to 1 h 14 min 5 s"
    assert said(None, span, start="05:00", end="14:05") == "from 05:00 to 14:05"


def test_midnight_a_second_day_and_a_change_of_the_clocks_are_told_truly():
    assert MORNING.written(25 * 3600) == "2 Jun 08:50"
    assert MORNING.times_reading(0, 10, 0, duration_s=20 * 3600) == [(16 * 60 + 20) * 60]
    assert MORNING.times_reading(8, 50, 0, duration_s=30 * 3600) == [3600, 25 * 3600]
    clocks_go_back = RecordingClock(datetime(2026, 10, 25, 3, 20, tzinfo=KYIV), KYIV)
    assert clocks_go_back.written(50 * 60) == "03:10"
    assert clocks_go_back.times_reading(3, 30, 0, duration_s=7200) == [600, 4200]
    assert clocks_go_back.change_within(7200).endswith("04:00 became 03:00.")
    assert clocks_go_back.change_within(1200) == MORNING.change_within(7200) == ""
