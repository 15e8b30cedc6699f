"""Recalls: previewed, opened, followed unit by unit, and exported. No page here names a patient."""

from collections import Counter
from uuid import UUID

from django import forms
from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.base.errors import RefusedError, query_unlikely
from backend.clinics.models import MemberRole
from devices.firmware import reach
from devices.firmware.closure import Progress, close_item, track
from devices.firmware.models import Outcome, Recall, Release
from devices.firmware.recalls import check_recall, open_recall
from devices.registry.models.hardware import HardwareModel
from devices.registry.models.units import Stage
from frontend.access import portal_of
from frontend.editing import DayField, QueriedForm, edit, posted
from frontend.engineer.actions import ReleaseField
from frontend.engineer.bulk import answer_with, do_to_each, ticked
from frontend.engineer.pages import ClinicForm, context_of, managed, open_clinic, page_of
from frontend.engineer.sheets import review_of, sent_back_by
from frontend.exports.downloads import export_sheet


class RecallForm(ClinicForm):
    title = forms.CharField(label=_("Title"), max_length=100)
    reason = forms.CharField(
        label=_("What is wrong"),
        max_length=1000,
        widget=forms.Textarea({"rows": 3}),
        help_text=_(
            "Say what it does to the signal. Midwives and doctors read this, and so do patients, in later reports."
        ),
    )
    release = ReleaseField(
        Release.objects.prefetch_related("hardware"), label=_("Firmware release"), required=False
    )
    model = forms.ModelChoiceField(
        HardwareModel.objects.all(), label=_("Or a hardware revision"), required=False
    )
    first_serial = forms.CharField(label=_("First serial"), max_length=64, required=False)
    last_serial = forms.CharField(label=_("Last serial"), max_length=64, required=False)
    since = DayField(label=_("Only recordings made from"), required=False)
    takes_unknown_units = forms.BooleanField(
        label=_("Include recordings whose unit is unknown"), required=False
    )


class _TickedField(forms.Field):
    max_length = 2**20  # One value may hold the ids of all the ticked units.


class ClosureForm(QueriedForm):
    # The page has a box for each unit. They are a field so that a confirmation holds only for the same ticks.
    units = _TickedField(required=False, widget=forms.MultipleHiddenInput)
    outcome = forms.TypedChoiceField(
        label=_("Outcome"),
        choices=[each for each in Outcome.choices if each[0] != Outcome.WITHDRAWN],
        coerce=Outcome,
    )
    text = forms.CharField(label=_("Note"), max_length=500, required=False)


@portal_of(MemberRole.ENGINEER)
def recalls(request: HttpRequest) -> HttpResponse:
    clinic = open_clinic(request)
    listed = (
        Recall.objects.filter(clinic=clinic)
        .select_related("release", "model")
        .annotate(total=Count("items"), still_open=Count("items", filter=Q(items__closed_at=None)))
        .order_by("-created_at")
    )
    return render(
        request, "engineer/recalls.html", context_of(request, clinic, page=page_of(request, listed))
    )


@portal_of(MemberRole.ENGINEER)
def new_recall(request: HttpRequest) -> HttpResponse:
    """A POST previews it. One that carries the preview's digest opens it."""
    clinic = open_clinic(request)
    form = RecallForm(clinic, posted(request), initial={"release": request.GET.get("release")})
    context = context_of(request, clinic)

    def preview_or_open() -> HttpResponse | None:
        recall = Recall(clinic=clinic, **form.cleaned_data)
        check_recall(recall)
        preview = reach.preview(recall)
        on_loan = sum(unit.stage == Stage.LENT for unit, _ground in preview.units)
        context.update(recall=recall, preview=preview, on_loan=on_loan)
        if digest := request.POST.get("digest"):
            return redirect("recall", open_recall(user_of(request), recall, seen_digest=digest).pk)
        return None

    return edit(request, form, preview_or_open, "engineer/recall_new.html", context)


def recall_page(request: HttpRequest, pk: UUID) -> HttpResponse:
    """A POST closes it for the ticked units."""
    recall, form = managed(request, Recall, pk), ClosureForm(posted(request))
    tracked = track(recall)

    def close() -> HttpResponse:
        if "updated" in request.POST:
            units = [each.item.unit for each in tracked if each.progress == Progress.UPDATED]
        else:
            units = ticked(request, recall.clinic)
        if not units:
            raise RefusedError(_("Tick the units for which to close it."))
        outcome, text = form.cleaned_data["outcome"], form.cleaned_data["text"]
        if outcome == Outcome.RETIRED:
            doubt = _("This retires %(serials)s for good, and revokes their keys. It cannot be undone.")
            query_unlikely([doubt % {"serials": ", ".join(map(str, units))}], confirmed=form.is_confirmed)
        results = do_to_each(units, lambda unit: close_item(user_of(request), recall, unit, outcome, text))
        return answer_with(request, recall.clinic, recall.title, results, reverse("recall", args=[recall.pk]))

    recordings, sent_back = reach.touched(reach.flagged_by(recall)), sent_back_by(recall)
    recordings_page = page_of(request, recordings, "recordings")
    context = context_of(
        request,
        recall.clinic,
        recall=recall,
        ticked=" ".join(request.POST.getlist("units")),
        page=page_of(request, tracked),
        counts=dict(Counter(each.progress.value for each in tracked)),
        open_count=sum(each.progress != Progress.CLOSED for each in tracked),
        recordings_page=recordings_page,
        recordings=[(touched, review_of(touched, sent_back)) for touched in recordings_page],
        sent_back_count=len(sent_back),
        awaiting_count=sum(each.awaits_review for each in recordings if each.recording_id in sent_back),
        unknown_count=0 if recall.takes_unknown_units else reach.of_unknown_units(recall).count(),
    )
    return edit(request, form, close, "engineer/recall.html", context)


def export(request: HttpRequest, pk: UUID) -> HttpResponseBase:
    """Its units, or with ``?of=recordings`` its recordings and reports."""
    recall = managed(request, Recall, pk)
    if request.GET.get("of") != "recordings":
        return export_sheet(request, "recall", recall, recall.items.count(), of="units")
    rows = reach.flagged_by(recall).count() + reach.of_unknown_units(recall).count()
    return export_sheet(request, "recall", recall, rows, of="recordings")
