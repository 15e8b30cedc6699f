"""The administrator searches and exports her clinic's audit log."""

from collections.abc import Iterator
from datetime import date
from typing import Any
from uuid import UUID

from django import forms
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.shortcuts import render
from django.utils import translation
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import anchor, log
from backend.audit.actions import LOOKING
from backend.audit.models import AuditEntry
from backend.clinics.models import Clinic, MemberRole
from backend.identity.audit_trail import Line, Trail
from devices.registry.sheets import as_csv
from frontend.access import portal_of
from frontend.clinic.choosing import chosen_clinic, clinics_of
from frontend.editing import DayField

PAGE_SIZE = 50
EXPORT_BATCH = 2000
COLUMNS = ("entry", "time", "who", "action", "object", "patients", "details", "hash", "description")
KINDS = {
    "": (_("Everything"), ()),
    "changes": (_("Changes only"), ()),
    "sign_in": (
        _("Sign-ins, passwords and tokens"),
        ("user.sign", "user.password", "user.wrong", "second_factor.", "token."),
    ),
    "refused": (_("Refusals and failed sign-ins"), (".refused", "sign_in_failed", ".wrong_")),
    "emergency": (_("Emergency access"), ("emergency.",)),
    "read": (_("Records opened"), LOOKING),
    "taken": (_("Downloads and exports"), (".downloaded", ".exported")),
    "reports": (_("Reports signed or retracted"), ("report.signed", "report.retracted")),
    "staff": (
        _("Staff and settings"),
        ("role.", "user.renamed", "invitation.", "clinic.", "rules.", "audit."),
    ),
}
NO_CHANGES = (*LOOKING, ".searched", ".downloaded", ".exported", ".refused", ".wrong_", "user.sign")
# Beyond these, a day's first or last moment may not exist in another time zone.
DAY_LIMITS = [MinValueValidator(date(2000, 1, 1)), MaxValueValidator(date(2999, 1, 1))]


class SearchForm(forms.Form):
    since = DayField(label=_("First day"), required=False, validators=DAY_LIMITS)
    until = DayField(label=_("Last day"), required=False, validators=DAY_LIMITS)
    person = forms.TypedChoiceField(label=_("Member of staff"), required=False, coerce=UUID, empty_value=None)
    patient = forms.CharField(label=_("Patient's reference"), required=False, max_length=20)
    kind = forms.ChoiceField(
        label=_("Action"), required=False, choices=[(kind, label) for kind, (label, _parts) in KINDS.items()]
    )
    before = forms.IntegerField(required=False, min_value=1, max_value=2**62, widget=forms.HiddenInput)

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(request.GET.copy())
        self.trail = Trail(chosen_clinic(request, MemberRole.ADMIN))
        self.fields["person"].choices = [("", _("Anyone")), *self.trail.staff.items()]  # type: ignore[attr-defined]

    def clean_patient(self) -> UUID | None:
        if not (reference := self.cleaned_data["patient"]):
            return None
        if (patient := self.trail.patient_with(reference)) is None:
            raise forms.ValidationError(_("No patient of this clinic has this reference."))
        return patient

    def entries(self) -> QuerySet[AuditEntry]:
        asked = {name: self.cleaned_data[name] for name in ("since", "until", "person", "patient")}
        kind = self.cleaned_data["kind"]
        return self.trail.entries(
            **asked, actions=KINDS[kind][1], but_not=NO_CHANGES if kind == "changes" else ()
        )


def _page(request: HttpRequest, form: SearchForm) -> HttpResponse:
    clinic, entries = form.trail.clinic, []
    if form.is_valid():
        before = form.cleaned_data["before"]
        entries = list((form.entries().filter(pk__lt=before) if before else form.entries())[: PAGE_SIZE + 1])
        log.record(user_of(request), "audit.searched", clinic)
    context = {
        "form": form,
        "clinic": clinic,
        "clinics": clinics_of(request, MemberRole.ADMIN),
        "lines": form.trail.lines(entries[:PAGE_SIZE]),
        "older_than": entries[PAGE_SIZE - 1].pk if len(entries) > PAGE_SIZE else None,
        "is_cut_off": anchor.is_cut_off(),
    }
    return render(request, "security/audit_log.html", context, status=200 if form.is_valid() else 400)


@portal_of(MemberRole.ADMIN)
def search(request: HttpRequest) -> HttpResponse:
    return _page(request, SearchForm(request))


@portal_of(MemberRole.ADMIN)
def export(request: HttpRequest) -> HttpResponseBase:
    form = SearchForm(request)
    if not form.is_valid():
        return _page(request, form)
    log.record(user_of(request), "audit.exported", form.trail.clinic)
    return StreamingHttpResponse(
        _csv(form.trail, form.entries(), translation.get_language()),
        content_type="text/csv; charset=utf-8",
        headers={"Content-Disposition": 'attachment; filename="audit-log.csv"'},
    )


def _csv(trail: Trail, entries: QuerySet[AuditEntry], language: str | None) -> Iterator[bytes]:
    """In batches, since years of a clinic's log do not fit in memory."""
    yield as_csv([COLUMNS])
    mark, batch = as_csv([]), list(entries[:EXPORT_BATCH])
    while batch:
        with translation.override(language):  # The view has returned by now.
            rows = [_row(line, trail.clinic) for line in trail.lines(batch)]
        yield as_csv(rows).removeprefix(mark)
        batch = list(entries.filter(pk__lt=batch[-1].pk)[:EXPORT_BATCH])


def _row(line: Line, clinic: Clinic) -> tuple[Any, ...]:
    entry, patients = line.entry, " ".join(line.patients)
    at = entry.at.astimezone(clinic.zone).isoformat(timespec="seconds")
    details = "; ".join(f"{label}: {text}" for label, text in line.details)
    return entry.pk, at, line.who, entry.action, entry.object_type, patients, details, entry.hash, line.action
