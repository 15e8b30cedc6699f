"""What a doctor must be told on taking back a report that called a patient in."""

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext as _

from backend.patients.models import Patient
from backend.reports.advice import with_reports


def warn_if_on_her_way(request: HttpRequest, patient: Patient) -> None:
    open_calls: QuerySet = with_reports(patient.calls.filter(closed_at=None))
    if open_calls.filter(is_summons=True, summons_holds=False).exists():
        sentence = _(
            "%(name)s was told to come in, and may be on her way. Phone her, and then close that call."
        )
        messages.warning(request, sentence % {"name": patient.name})
