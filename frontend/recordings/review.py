"""The review screen: the trace, the signals and the report."""

from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.base.errors import ConflictError
from backend.reports.models import NextStep
from backend.reports.signing import sign_report
from frontend.charts.cardiotocogram import has_trace, overview
from frontend.charts.signals import default_channels
from frontend.figures import translated
from frontend.recordings.findings import events_of
from frontend.recordings.results import open_recording, result_of


class ReportForm(forms.Form):
    seen_analysis_id = forms.UUIDField(required=False, widget=forms.HiddenInput)
    seen_report_id = forms.UUIDField(required=False, widget=forms.HiddenInput)
    findings = forms.CharField(
        label=_("Clinical findings"), max_length=8000, required=False, widget=forms.Textarea({"rows": 4})
    )
    message = forms.CharField(
        label=_("Message to her, in plain words"), max_length=4000, widget=forms.Textarea({"rows": 4})
    )
    # Nothing is chosen beforehand: "carry on" must be a decision.
    next_step = forms.ChoiceField(
        label=_("What she should do"), choices=NextStep.choices, widget=forms.RadioSelect
    )


def review(request: HttpRequest, pk: UUID) -> HttpResponse:
    recording = open_recording(request, pk, "review")
    form, conflict = ReportForm(request.POST or None), None
    if form.is_valid():
        try:
            sign_report(user_of(request), recording, **form.cleaned_data)
        except ConflictError as error:
            conflict = str(error)
        else:
            messages.success(request, _("The report is signed, and she can read it."))
            return redirect("recording", recording.pk)
    reports = list(recording.reports.order_by("-signed_at"))
    seen = {"seen_analysis_id": recording.analysis_id, "seen_report_id": reports[0].pk if reports else None}
    if conflict or not form.is_bound:
        # After a conflict her text is kept, and what this page now shows counts as seen.
        form = ReportForm(initial=request.POST.dict() | seen)
    context: dict[str, Any] = {"recording": recording, "reports": reports, "form": form, "conflict": conflict}
    if result := result_of(recording.analysis):
        events = events_of(result)
        context |= {
            "result": result,
            "events": events,
            "concerns": list(dict.fromkeys(event.name for event in events if event.is_concerning)),
            "overview": translated(overview(result)) if has_trace(result) else None,
            "shown_channels": default_channels(result),
        }
    return render(request, "recordings/review.html", context, status=409 if conflict else 200)
