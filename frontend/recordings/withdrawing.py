"""Withdrawing a recording that has no other owner, and putting it back."""

from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.translation import gettext as _

from backend.accounts.authentication import user_of
from backend.alerts.handling import firings_on
from backend.alerts.models import Alert
from backend.clinical import withdrawing_recordings as actions
from backend.clinical.moving import STREAM_READINGS
from backend.patients.permissions import Action, require
from backend.reports.seen import seen_now
from frontend import withdrawing
from frontend.recordings.forms import posted_seen
from frontend.recordings.results import open_recording
from frontend.recordings.summons import warn_if_on_her_way


def withdraw(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor, recording = user_of(request), open_recording(request, pk, "withdraw")
    require(doctor, Action.MOVE_RECORDING, recording.patient)

    def act(reason: str) -> None:
        actions.withdraw_recording(doctor, recording, reason=reason, **posted_seen(request))
        warn_if_on_her_way(request, recording.patient)

    return withdrawing.withdraw(
        request,
        act,
        title=_("Withdraw the recording"),
        explanation=_(
            "It leaves the worklist, the trends, her schedule and her own pages. She gets a message that says so, "
            "without your reason. Its files are kept, and you can put it back."
        ),
        message=_("The recording is withdrawn."),
        back=reverse("recording", args=[pk]),
        entry_template="recordings/withdrawal_entry.html",
        context={
            "recording": recording,
            "seen": seen_now(recording),
            "report": recording.reports.current().first(),
            "open_alerts": Alert.objects.open().filter(firings__in=firings_on(recording, ())).distinct(),
            "has_readings": bool(STREAM_READINGS.value(recording, recording.patient.readings.all())),
        },
    )


def put_back(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor, recording = user_of(request), open_recording(request, pk, "put_back")
    require(doctor, Action.MOVE_RECORDING, recording.patient)
    return withdrawing.withdraw(
        request,
        lambda reason: actions.put_back(doctor, recording, reason=reason, **posted_seen(request)),
        title=_("Put the recording back"),
        explanation=_(
            "It is analysed again, and awaits a new report. Any alert of it that was closed meanwhile is reopened. "
            "She gets a message that it is back."
        ),
        message=_("The recording is back in her record."),
        back=reverse("recording", args=[pk]),
        entry_template="recordings/withdrawal_entry.html",
        context={"recording": recording, "seen": seen_now(recording)},
    )
