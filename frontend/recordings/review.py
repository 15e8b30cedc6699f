"""The review screen, and all that a doctor does on it."""

from functools import partial
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import ngettext
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError
from backend.clinical.next_review import next_to_review
from backend.recordings.models import Recording
from backend.reports import annotations, drafts
from backend.reports.models import URGENT_STEPS, NextStep, Read, Report
from backend.reports.reads import can_be_signed_next
from backend.reports.seen import MovedError, require_seen, seen_now
from backend.reports.signing import sign_report
from frontend.editing import Refusal, show
from frontend.once import repeatable
from frontend.recordings.background import background_of
from frontend.recordings.forms import (
    Actions,
    CorrectionForm,
    MarkForm,
    RemovalForm,
    attempt_action,
    posted_seen,
)
from frontend.recordings.report import report_context
from frontend.recordings.report_form import DraftForm, ReportForm
from frontend.recordings.results import open_recording
from frontend.recordings.screen import result_context
from frontend.recordings.summons import warn_if_on_her_way


def _actions(recording: Recording) -> Actions:
    return {
        "sign": (ReportForm, sign_report),
        "mark": (partial(MarkForm, recording=recording), annotations.add_mark),
        "correct": (CorrectionForm, annotations.correct),
        "remove": (RemovalForm, annotations.remove_annotation),
    }


def review(request: HttpRequest, pk: UUID) -> HttpResponse:
    recording = open_recording(request, pk, "review")

    def keep_words() -> None:
        if request.POST["action"] == "sign":
            _save_draft(request, recording)

    def onward(action: str, form: forms.Form, made: Any) -> HttpResponse:
        if action == "sign":
            return _after_signing(request, made)
        return redirect(reverse("recording", args=[pk]) + ("#trace" if action == "mark" else ""))

    sent, outcome = attempt_action(request, recording, _actions(recording), onward, first=keep_words)
    if isinstance(outcome, HttpResponse):
        return outcome
    if outcome and outcome.error:  # It may have changed since it was read.
        recording = open_recording(request, pk, "review")
    return _page(request, recording, sent, outcome)


def _page(
    request: HttpRequest, recording: Recording, sent: dict[str, forms.Form], refused: Refusal | None
) -> HttpResponse:
    doctor, seen = user_of(request), seen_now(recording)
    shown = result_context(recording)
    if shown.get("damage"):  # The result may be back by the time she signs, and she has not seen it.
        seen["seen_analysis_id"] = None
    report = report_context(doctor, recording, shown.get("result"), seen, sent.get("sign"))
    page_forms: dict[str, Any] = {"mark": MarkForm(recording=recording), "correct": CorrectionForm(), **sent}
    page_forms["correct"].offer(shown.get("figures", []))
    context = {
        "recording": recording,
        "seen": seen,
        "own_notes": {str(note.pk) for note in annotations.notes_by(doctor, recording)},
        "forms": page_forms,
        "colleagues": _colleagues(doctor, recording),
        **report,
        **background_of(recording),
        **shown,
    }
    return show(request, "recordings/review.html", context, refused)


def _colleagues(doctor: User, recording: Recording) -> str:
    names = [user.name for user in drafts.reviewers([recording.pk]).get(recording.pk, ()) if user != doctor]
    return _("Also open on the screen of: %(names)s.") % {"names": ", ".join(names)} if names else ""


def _after_signing(request: HttpRequest, report: Report | Read) -> HttpResponse:
    """Each sentence names her, since it may be read above the next woman's trace."""
    patient = report.patient
    name = {"name": patient.name}
    is_sent = not report.awaits or report.next_step in URGENT_STEPS
    if isinstance(report, Read):
        sentence = (
            _("Your assessment for %(name)s is signed. %(awaits)s. She has the urgent advice already.")
            if is_sent
            else _(
                "Your assessment for %(name)s is signed. %(awaits)s. She is told nothing of it until then."
            )
        )
        messages.success(request, sentence % {**name, "awaits": report.get_awaits_display()})
        _warn_of_the_wait(request, report)
    else:
        messages.success(request, _("The report for %(name)s is signed.") % name)
    if is_sent and patient.user is None:
        messages.warning(request, _("%(name)s has no account, so she cannot read it. Phone her.") % name)
    elif isinstance(report, Report) and report.confirms_id:
        messages.info(
            request, _("%(name)s has been told to come in already, and is not called in again.") % name
        )
    elif report.next_step == NextStep.ATTEND:
        messages.warning(request, _("%(name)s may not read it in time. Phone her, and log the call.") % name)
    warn_if_on_her_way(request, patient)
    if count := patient.alerts.open().count_items():
        sentence = ngettext(
            "%(name)s still has %(count)d open alert. Signing does not close it.",
            "%(name)s still has %(count)d open alerts. Signing does not close them.",
            count,
        )
        messages.warning(request, sentence % {**name, "count": count})
    if "next" not in request.POST:
        return redirect("recording", report.recording_id)
    if following := next_to_review(user_of(request)):
        return redirect("recording", following.pk)
    messages.info(request, _("No other recording is ready for you to review."))
    return redirect("worklist")


def _warn_of_the_wait(request: HttpRequest, read: Read) -> None:
    values = {"name": read.patient.name}
    current = read.recording.reports.current().first()
    if current and current.next_step != read.next_step:
        sentence = _(
            "Until the last signature, %(name)s still reads “%(advice)s”. If that is wrong, phone her."
        )
        messages.warning(request, sentence % {**values, "advice": current.get_next_step_display()})
    if not can_be_signed_next(read):
        sentence = _("Nobody in the clinic can give the next signature for %(name)s. Tell the administrator.")
        messages.warning(request, sentence % values)


def _save_draft(request: HttpRequest, recording: Recording) -> bool:
    form = DraftForm(request.POST)
    if form.is_valid():
        patient_id = posted_seen(request)["seen_patient_id"]
        drafts.save_draft(user_of(request), recording, seen_patient_id=patient_id, **form.cleaned_data)
    return form.is_valid()


@repeatable
@require_POST
def keep_draft(request: HttpRequest, pk: UUID) -> JsonResponse:
    """The page's script says that it is still open, with her words if they changed, and is told what is new."""
    doctor = user_of(request)
    recording = log.find(doctor, Recording.objects.treated_by(doctor), pk)
    news = ""
    try:
        if "message" not in request.POST:
            drafts.note_open(doctor, recording)
        elif not _save_draft(request, recording):
            raise BadRequest
        if request.POST:
            require_seen(recording, **posted_seen(request))
    except MovedError as error:
        return JsonResponse({"news": str(error)}, status=error.http_status)
    except ConflictError as error:
        news = f"{error} {_('Reload the page: your draft is kept.')}"
    return JsonResponse({"news": news, "colleagues": _colleagues(doctor, recording)})
