"""The spreadsheet import: a page that takes the sheet, and one that follows its dry run and its import."""

from uuid import UUID

from django import forms
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinics.models import Clinic, MemberRole
from devices.registry.import_jobs import confirm_import, preview_of, upload_sheet
from devices.registry.models.imports import SheetImport
from frontend.access import portal_of
from frontend.editing import edit, posted
from frontend.engineer.pages import context_of, open_clinic
from frontend.exports.downloads import progress_of

LINES_ON_A_PAGE = 250
ORDERS = {"": None, "day": True, "month": False}


class ImportForm(forms.Form):
    file = forms.FileField(label=_("Spreadsheet"), widget=forms.FileInput({"accept": ".csv,.tsv,.txt,.xlsx"}))
    order = forms.ChoiceField(
        label=_("A date such as 03/04/2026 is"),
        required=False,
        choices=[("", _("As the file's other dates show")), ("day", _("3 April")), ("month", _("March 4"))],
    )


class ConfirmForm(forms.Form):
    plan = forms.CharField(max_length=64)


@portal_of(MemberRole.ENGINEER)
def import_units(request: HttpRequest) -> HttpResponse:
    clinic, form = open_clinic(request), ImportForm(posted(request), request.FILES or None)

    def dry_run() -> HttpResponse:
        file, day_first = form.cleaned_data["file"], ORDERS[form.cleaned_data["order"]]
        return redirect(
            "unit-import-job", upload_sheet(user_of(request), clinic, file, day_first=day_first).pk
        )

    return edit(request, form, dry_run, "engineer/import.html", context_of(request, clinic))


def follow_import(request: HttpRequest, pk: UUID) -> HttpResponse:
    """A POST confirms the dry run."""
    engineer, confirmation = user_of(request), ConfirmForm(posted(request))
    own = SheetImport.objects.filter(
        requested_by=engineer, clinic__in=Clinic.objects.where(engineer, MemberRole.ENGINEER)
    )
    upload = log.find(engineer, own.select_related("job", "clinic"), pk)
    if "HX-Request" in request.headers:
        return progress_of(request, upload)
    timezone.activate(upload.clinic.zone)

    def confirm() -> HttpResponse:
        confirm_import(engineer, upload, seen_digest=confirmation.cleaned_data["plan"])
        return redirect("unit-import-job", pk)

    def context() -> dict[str, object]:
        preview = preview_of(upload)
        lines = Paginator(preview["lines"] if preview else [], LINES_ON_A_PAGE).get_page(
            request.GET.get("page")
        )
        return context_of(
            request, upload.clinic, form=ImportForm(), upload=upload, preview=preview, page=lines
        )

    return edit(request, confirmation, confirm, "engineer/import.html", context)
