"""The administrator searches and exports her clinic's audit log."""

from datetime import date
from uuid import UUID

from django import forms
from django.core.validators import MaxValueValidator, MinValueValidator
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import anchor, log
from backend.audit.actions import LOOKING
from backend.clinics.models import MemberRole
from backend.export import audit_export
from backend.identity.audit_trail import Search, Trail
from frontend.access import portal_of
from frontend.clinic.choosing import chosen_clinic, clinics_of
from frontend.editing import DayField
from frontend.exports.downloads import export_at_once, start_export

PAGE_SIZE = 50
MOST_ENTRIES_AT_ONCE = 1000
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
    "taken": (_("Downloads and exports"), (".downloaded", ".exported", "export.")),
    "reports": (_("Reports signed or retracted"), ("report.signed", "report.retracted")),
    "staff": (
        _("Staff and settings"),
        ("role.", "user.renamed", "invitation.", "clinic.", "rules.", "audit."),
    ),
}
NO_CHANGES = (
    *LOOKING,
    ".searched",
    ".downloaded",
    ".exported",
    "export.",
    ".refused",
    ".wrong_",
    "user.sign",
)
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

    def search(self) -> Search:
        asked = {name: self.cleaned_data[name] for name in ("since", "until", "person", "patient")}
        kind = self.cleaned_data["kind"]
        return Search(**asked, actions=KINDS[kind][1], but_not=NO_CHANGES if kind == "changes" else ())


def _page(request: HttpRequest, form: SearchForm) -> HttpResponse:
    clinic, entries = form.trail.clinic, []
    if form.is_valid():
        entries = form.trail.entries(form.search(), limit=PAGE_SIZE + 1, before=form.cleaned_data["before"])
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
    is_small = len(form.trail.entries(form.search(), limit=MOST_ENTRIES_AT_ONCE + 1)) <= MOST_ENTRIES_AT_ONCE
    give = export_at_once if is_small else start_export
    return give(request, "audit", form.trail.clinic, **audit_export.arguments_of(form.search()))
