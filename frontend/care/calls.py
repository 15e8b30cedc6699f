from uuid import UUID

from django import forms
from django.db.models import Prefetch
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.care.calls import log_call, record_arrival
from backend.care.models.contacts import Call, CallChange, CallOutcome
from backend.reports.advice import with_reports
from frontend.care.pages import open_patient, page_of
from frontend.editing import (
    QueriedForm,
    arguments_of,
    done,
    edit,
    posted,
    press,
)
from frontend.forms import MomentField


class CallForm(QueriedForm):
    outcome = forms.ChoiceField(label=_("Outcome"), choices=CallOutcome.choices, widget=forms.RadioSelect)
    due_at = MomentField(
        label=_("Try again at, or expected by"),
        required=False,
        help_text=_("Left empty: try again in 30 minutes, or expected within 2 hours."),
    )
    text = forms.CharField(
        label=_("What was said"),
        max_length=2000,
        required=False,
        widget=forms.Textarea({"rows": 3}),
    )


def patient_calls(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient, form = open_patient(request, pk, "calls.read"), CallForm(posted(request))

    def save() -> HttpResponse:
        log_call(user_of(request), patient, **arguments_of(form))
        return done(request, _("The call is logged."), "patient-calls", patient.pk)

    calls = patient.calls.select_related("caller", "withdrawn_by").order_by("-created_at")
    calls = calls.prefetch_related(Prefetch("changes", CallChange.objects.select_related("changed_by")))
    context = {
        "patient": patient,
        "open_calls": with_reports(calls.filter(closed_at=None)),
        "page": page_of(request, calls.exclude(closed_at=None)),
        "now": timezone.now(),
    }
    return edit(request, form, save, "care/patient_calls.html", context)


@require_POST
def arrived(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor = user_of(request)
    call = log.find(doctor, Call.objects.treated_by(doctor), pk)
    onward = redirect("patient-calls", call.patient_id)
    return press(request, lambda: record_arrival(doctor, call), onward, _("Her arrival is recorded."))
