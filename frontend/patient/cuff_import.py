"""The pages on which she, or her team, imports a cuff app's history, and withdraws an import.

The preview carries what was read, signed, so nothing is kept between the steps, and another user's readings
are never stored.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from django import forms
from django.contrib import messages
from django.core import signing
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils import formats, timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.alerts.models import Firing
from backend.audit import log
from backend.base.errors import RefusedError
from backend.care import cuff_history
from backend.care.critical import is_emergency
from backend.care.models.observations import CuffImport
from backend.clinical.cuff_imports import action_to_withdraw, import_readings, withdraw_import
from backend.patients.models import Patient
from backend.patients.permissions import Action, require
from backend.recordings.uploads import refusing
from frontend import withdrawing
from frontend.clinic.forms import time_zones
from frontend.editing import done, edit, posted
from frontend.patient.changes import say_that_alert_stays
from processing.formats.cuff_export import CuffLine, users_of
from processing.formats.table_dates import is_day_first
from processing.formats.text import printable
from processing.messages import Message

PREVIEW_LASTS = timedelta(hours=12)
MOST_SHOWN, MOST_PRESSING = 20, 3
ORDERS = {"day": True, "month": False}


class FileForm(forms.Form):
    file = forms.FileField(
        label=_("The app's export"),
        help_text=_("A CSV or Excel file, with a date, a time and both pressures for each reading."),
        widget=forms.FileInput({"accept": ".csv,.tsv,.txt,.xlsx"}),
    )


class AnswersForm(forms.Form):
    """It asks only what the file leaves open."""

    def __init__(self, data: Any, lines: Sequence[CuffLine], patient: Patient) -> None:
        super().__init__(data)
        self._lines, self._patient, self._users = lines, patient, users_of(lines)
        self._proven_order = is_day_first(line.when for line in lines)
        if len(self._users) > 1:
            self.fields["user"] = forms.ChoiceField(
                label=_("More than one person uses this cuff. Whose readings are to be imported?"),
                choices=[(str(place), self._described(user)) for place, user in enumerate(self._users)],
                widget=forms.RadioSelect,
            )
        if doubted := cuff_history.ambiguous_line(lines):
            self.fields["order"] = forms.ChoiceField(
                label=_("Which day is meant by %(date)s?") % {"date": doubted.when},
                choices=[
                    (name, formats.date_format(doubted.moment(day_first), "j E Y"))
                    for name, day_first in ORDERS.items()
                ],
                widget=forms.RadioSelect,
            )
        self.fields["zone"] = forms.ChoiceField(
            label=_("The time zone of the cuff's clock"),
            help_text=_("It is used only for times that name no zone themselves."),
            choices=time_zones,
            initial=patient.clinic.zone.key,
        )

    def _described(self, user: str) -> str:
        own = [line for line in self._lines if line.user == user]
        sound = next((line for line in reversed(own) if not line.problem), None)
        return _("User %(name)s. Lines: %(count)d, such as %(example)s") % {
            "name": user or "–",
            "count": len(own),
            "example": sound.summary if sound else "–",
        }

    @property
    def answers(self) -> dict[str, str]:
        """The valid ones so far."""
        self.is_valid()
        return self.cleaned_data if self.is_bound else {}

    @property
    def is_answered(self) -> bool:
        return all(name in self.answers for name in self.fields if name != "zone")

    @property
    def lines(self) -> Sequence[CuffLine]:
        if "user" not in self.answers:
            return self._lines
        return [line for line in self._lines if line.user == self._users[int(self.answers["user"])]]

    @property
    def choices(self) -> dict[str, Any]:
        zone = ZoneInfo(self.answers["zone"]) if "zone" in self.answers else self._patient.clinic.zone
        return {"zone": zone, "day_first": ORDERS.get(self.answers.get("order", ""), self._proven_order)}

    @property
    def seen(self) -> str:
        """Stands for the answers that a preview was made with."""
        return f"{self.answers.get('user', '')} {self.choices['zone']} {self.choices['day_first']}"


def _carried(lines: Sequence[CuffLine], salt: str) -> str:
    rows = [
        list((vars(line) | {"problem": line.problem and line.problem.to_json()}).values()) for line in lines
    ]
    return signing.dumps(rows, salt=salt, compress=True)


def _lines_in(carried: str, salt: str) -> list[CuffLine]:
    try:
        rows = signing.loads(carried, salt=salt, max_age=PREVIEW_LASTS)
    except signing.BadSignature:
        return []
    return [replace(CuffLine(*row[:-1]), problem=row[-1] and Message.from_json(row[-1])) for row in rows]


def _context(request: HttpRequest, patient: Patient) -> dict[str, Any]:
    timezone.activate(patient.clinic.zone)
    is_staff = patient.user_id != user_of(request).pk
    return {
        "patient": patient,
        "is_staff": is_staff,
        "layout": "doctor/patient_layout.html" if is_staff else "patient/change_layout.html",
        "back": reverse("patient", args=[patient.pk]) if is_staff else reverse("my-readings"),
    }


def _preview(patient: Patient, form: AnswersForm) -> dict[str, Any]:
    pressing = cuff_history.pressing_lines(patient, form.lines, **form.choices)
    shown: dict[str, Any] = {"answers": form, "pressing": pressing[-MOST_PRESSING:], "plan": None}
    if not form.is_answered:
        return shown
    plan = cuff_history.plan_import(patient, form.lines, **form.choices)
    readings, limits = plan.readings, patient.limits
    return shown | {
        "plan": plan,
        "readings": readings,
        "newest": readings[:MOST_SHOWN],
        "left_out": plan.refused[:MOST_SHOWN],
        "emergency_count": sum(is_emergency(reading.values, limits) for reading in readings),
    }


def import_history(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    scope = Patient.objects.treated_by(user) | Patient.objects.owned_by(user)
    patient = log.read(user, scope, pk, "readings.import_opened")
    require(user, Action.IMPORT_READINGS, patient)
    salt, is_second_step = f"cuff-import:{user.pk}:{patient.pk}", "lines" in request.POST
    files = FileForm() if is_second_step else FileForm(posted(request), request.FILES or None)
    context = _context(request, patient) | {
        "files": files,
        "imports": patient.cuff_imports.order_by("-created_at"),
    }

    def read() -> None:
        file = files.cleaned_data["file"]
        with refusing():
            lines = cuff_history.read_history(
                file.read(cuff_history.MAX_FILE_BYTES + 1), printable(file.name)
            )
        context.update(_preview(patient, AnswersForm(None, lines, patient)), carried=_carried(lines, salt))

    def go_on() -> HttpResponse | None:
        if not (lines := _lines_in(request.POST["lines"], salt)):
            raise RefusedError(_("Nothing was saved: the form is out of date. Reload its page."))
        form = AnswersForm(request.POST, lines, patient)
        # Nothing is imported under answers whose preview was not shown.
        is_confirmed = "import" in request.POST and form.is_valid()
        if is_confirmed and request.POST.get("previewed") == form.seen:
            return _imported(
                request, import_readings(user, patient, form.lines, **form.choices), form, context
            )
        context.update(_preview(patient, form), carried=request.POST["lines"], was_changed=is_confirmed)
        return None

    sent, action = (forms.Form(request.POST), go_on) if is_second_step else (files, read)
    return edit(request, sent, action, "patient/cuff_import.html", lambda: context)


def _imported(
    request: HttpRequest, batch: CuffImport, form: AnswersForm, context: dict[str, Any]
) -> HttpResponse:
    if pressing := cuff_history.pressing_lines(batch.patient, form.lines, **form.choices):
        advice = (
            _("The file has a reading that may be dangerous and recent: %(reading)s. Call the patient now.")
            if context["is_staff"]
            else _(
                "The file has a reading that may be dangerous and recent: %(reading)s. Call your maternity unit now."
            )
        )
        messages.warning(request, advice % {"reading": pressing[-1].summary})
    return done(request, _("Readings imported: %(count)d.") % {"count": batch.reading_count}, context["back"])


def withdraw(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    scope = CuffImport.objects.treated_by(user) | CuffImport.objects.owned_by(user)
    batch = log.read(user, scope, pk, "readings.import_opened")
    require(user, action_to_withdraw(user, batch), batch.patient)
    context: dict[str, Any] = _context(request, batch.patient) | {"batch": batch}

    def act(reason: str) -> None:
        withdraw_import(user, batch, reason=reason)
        if Firing.objects.filter(reading__cuff_import=batch, alert__closed_at=None).exists():
            say_that_alert_stays(request, is_staff=context["is_staff"])

    return withdrawing.withdraw(
        request,
        act,
        title=_("Withdraw this import"),
        explanation=_(
            "All its readings will be withdrawn, and will no longer count. The patient and her care team can read "
            "the reason. An alert that it raised stays open until a midwife or doctor closes it."
        ),
        message=_("The import is withdrawn."),
        back=context["back"],
        entry_template="patient/cuff_import_entry.html",
        context=context,
        template="doctor/withdraw.html" if context["is_staff"] else "components/withdraw.html",
    )
