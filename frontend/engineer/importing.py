"""The spreadsheet import. The dry run's page carries what was read, signed, so nothing is kept between the steps."""

from django import forms
from django.contrib import messages
from django.core import signing
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.base.errors import ConflictError, RefusedError
from backend.clinics.models import MemberRole
from devices.registry.importing import Sheet, plan_import, read_sheet, run_import
from devices.registry.sheets import MAX_FILE_BYTES
from frontend.access import portal_of
from frontend.clinic.views import back_to
from frontend.editing import (
    edit,
    posted,
)
from frontend.engineer.pages import context_of, open_clinic

SALT = "unit-import"
ORDERS = {"": None, "day": True, "month": False}


class ImportForm(forms.Form):
    file = forms.FileField(label=_("Spreadsheet"), widget=forms.FileInput({"accept": ".csv,.tsv,.txt,.xlsx"}))
    order = forms.ChoiceField(
        label=_("A date such as 03/04/2026 is"),
        required=False,
        choices=[("", _("As the file's other dates show")), ("day", _("3 April")), ("month", _("March 4"))],
    )


@portal_of(MemberRole.ENGINEER)
def import_units(request: HttpRequest) -> HttpResponse:
    clinic = open_clinic(request)
    is_confirmed, salt = "plan" in request.POST, f"{SALT}:{clinic.pk}"
    form = ImportForm() if is_confirmed else ImportForm(posted(request), request.FILES or None)
    context = context_of(request, clinic, form=form)

    def show_plan(sheet: Sheet, day_first: bool | None) -> None:
        plan = plan_import(clinic, sheet, day_first=day_first)
        carried = signing.dumps([sheet.rows, day_first, plan.digest], salt=salt, compress=True)
        context.update(sheet=sheet, plan=plan, carried=carried)

    def dry_run() -> HttpResponse | None:
        sheet = read_sheet(form.cleaned_data["file"].read(MAX_FILE_BYTES + 1))
        show_plan(sheet, ORDERS[form.cleaned_data["order"]])
        return None

    def confirm() -> HttpResponse | None:
        try:
            rows, day_first, digest = signing.loads(request.POST["plan"], salt=salt)
        except signing.BadSignature:
            raise RefusedError(_("Nothing was saved: the form is out of date. Reload its page.")) from None
        sheet = Sheet(rows, [])
        try:
            plan = run_import(user_of(request), clinic, sheet, day_first=day_first, seen_digest=digest)
        except ConflictError:
            show_plan(sheet, day_first)
            raise
        counts = {"new": len(plan.new), "changed": len(plan.changed)}
        messages.success(request, _("Imported. New units: %(new)d. Changed units: %(changed)d.") % counts)
        return back_to("engineering", clinic)

    sent, action = (forms.Form(request.POST), confirm) if is_confirmed else (form, dry_run)
    return edit(request, sent, action, "engineer/import.html", context)
