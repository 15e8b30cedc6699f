"""What a wall clock's reading means in a time zone. A clock change skips some readings, and repeats others."""

from datetime import UTC, datetime, tzinfo

from django.utils.translation import gettext as _

from backend.base.errors import RefusedError


def moments_at(reading: datetime, zone: tzinfo) -> list[datetime]:
    """Return none, one or two moments, the earlier first, in UTC, where they compare and subtract truly."""
    try:
        both = {reading.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)}
        return sorted(each for each in both if each.astimezone(zone).replace(tzinfo=None) == reading)
    except OverflowError:
        raise RefusedError(_("Check the year.")) from None


def one_moment(reading: datetime, zone: tzinfo) -> datetime:
    moments = moments_at(reading, zone)
    if not moments:
        raise RefusedError(
            _("There was no %(time)s that night: the clocks went forward. Check the time.")
            % {"time": f"{reading:%H:%M}"}
        )
    if len(moments) > 1:
        first, second = (f"{moment.astimezone(zone):%H:%M%z}" for moment in moments)
        raise RefusedError(
            _("The clocks went back that night, so this time came twice. Say which: %(first)s or %(second)s.")
            % {"first": first, "second": second}
        )
    return moments[0]
