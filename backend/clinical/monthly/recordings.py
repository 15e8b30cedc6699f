"""The recordings that arrived in a month: how many could not be read, and how long each waited for its report."""

from datetime import date, datetime, timedelta

from django.db.models import Count, Min, Q
from django.utils.translation import gettext as _

from backend.clinical.monthly.figures import Section, share
from backend.clinical.monthly.month import Month
from backend.clinical.monthly.waits import Wait
from backend.clinics.hours import after_open_time
from backend.jobs.models import JobStatus
from backend.recordings.models import Recording, RecordingQuerySet
from processing.gestation import gestation_days_on

# Each band's code, and the week before which it ends. Vernix hides the fetal ECG most from 28 to 32 weeks.
BANDS = (("under_28", 28), ("28_to_31", 32), ("32_to_36", 37))


def _arrived(month: Month) -> RecordingQuerySet:
    ours = Recording.objects.counted().filter(month.holds("created_at"), patient__clinic=month.clinic)
    return ours.filter(is_duplicate=False, is_receiving=False)


def unreadable(month: Month) -> Section:
    tried = _arrived(month).of_the_baby().filter(analysis__job__status__in=[JobStatus.DONE, JobStatus.FAILED])
    rows = tried.values_list(
        "patient", "captured_at", "created_at", "pregnancy__due_date", "analysis__fetus_is_readable"
    )
    cases = [
        (woman, _band(month, captured_at or created_at, due_date), not is_readable)
        for woman, captured_at, created_at, due_date, is_readable in rows
    ]
    labels = {
        "under_28": _("Before 28 weeks"),
        "28_to_31": _("28 to 31 weeks"),
        "32_to_36": _("32 to 36 weeks"),
        "from_37": _("From 37 weeks"),
        "unknown": _("Gestation not known"),
    }
    return Section(
        "unreadable",
        _("Unreadable recordings"),
        _(
            "The baby's heart could not be read, or the analysis failed, out of the recordings made for the baby."
        ),
        [
            share(code, label, ((woman, is_unread) for woman, band, is_unread in cases if band == code))
            for code, label in labels.items()
        ],
    )


def _band(month: Month, taken_at: datetime, due_date: date | None) -> str:
    if due_date is None:
        return "unknown"
    days = gestation_days_on(month.day_of(taken_at), due_date=due_date)
    return next((code for code, weeks in BANDS if days < weeks * 7), "from_37")


def waits_for_a_report(month: Month) -> list[Wait]:
    """Until the first that is not preliminary."""
    final = Q(reports__awaits="", reports__retraction=None)
    rows = _arrived(month).annotate(
        signed_at=Min("reports__signed_at", filter=final), finals=Count("reports", filter=final)
    )
    clinic, waits = month.clinic, []
    for woman, since, due_at, signed_at, finals, is_waiting in rows.values_list(
        "patient", "created_at", "review_due_at", "signed_at", "finals", "awaits_review"
    ):
        # One that went back for review has a later deadline, which must not excuse its first report.
        if finals + is_waiting > 1:
            due_at = min(due_at, after_open_time(clinic, since, timedelta(hours=clinic.review_within_h)))
        if signed_at or is_waiting:
            waits.append(Wait(woman, since, due_at, signed_at))
    return waits
