"""What an audit entry was about, in plain words. Entries hold ids, so this serves the oldest as well.

It tells only what is named here. Any other detail, such as a call's outcome, may tell of a patient's care.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any
from uuid import UUID

from django.apps import apps
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy as _

from backend.audit.models import AuditEntry
from backend.clinics.models import Clinic, MemberRole
from backend.identity.edit_wording import (
    FIELDS,
    differences_in,
    shift_in_words,
    weekly_shift_in_words,
    written,
)
from backend.patients.models import Ground, Verdict

Detail = tuple[Any, str]
Key = tuple[str, str]
"""A model's label, and an id."""

NAMES_HER_ACCOUNT = "patient.account_detached"
FACTORS = {"totp": _("Code from the phone"), "recovery_codes": _("Recovery code")}
CHOICES: dict[str, tuple[Any, Mapping[str, Any]]] = {
    "role": (_("Role"), dict(MemberRole.choices)),
    "factor": (_("Second factor"), FACTORS),
    "ground": (_("Reason"), dict(Ground.choices)),
    "verdict": (_("Verdict"), dict(Verdict.choices)),
    "format": (_("Format"), {}),
    "fhir": ("FHIR", {}),
    "former_name": (_("Former name"), {}),
}
STAFF = {
    "user": _("Member of staff"),
    "doctor": _("Midwife or doctor"),
    "doctors": _("Care team"),
    "successor": _("Who takes over"),
    "leaver": _("Handed over from"),
    "colleague": _("Colleague"),
}
# Models go by label, since some are in layers above this one.
UNIT, RECORDING, INVITATION = "registry.unit", "recordings.recording", "workflow.invitation"
NAMED: dict[str, tuple[Any, Callable[[Any], str]]] = {
    "clinics.team": (_("Team"), str),
    "clinics.shift": (_("Shift"), shift_in_words),
    "clinics.weeklyshift": (_("Weekly shift"), weekly_shift_in_words),
    "registry.hardwaremodel": (_("Hardware model"), str),
    "registry.profile": (_("Acquisition profile"), str),
    "firmware.release": (_("Firmware"), str),
    "firmware.recall": (_("Recall"), attrgetter("title")),
    "firmware.signingkey": (_("Signing key"), attrgetter("name")),
}
EDITS = {
    "pathways": "clinics.clinicedit",
    "clinic": "clinics.clinicedit",
    "rules": "clinics.clinicedit",
    "user": "clinics.staffedit",
}
# For each model, the way from a row to its unit and to its recording.
LEADS_TO = {
    "recordings.analysis": {RECORDING: "recording"},
    "recordings.originalfile": {RECORDING: "recording"},
    "reports.report": {RECORDING: "recording"},
    "care.secondopinion": {RECORDING: "recording"},
    "lab.labrun": {RECORDING: "analysis__recording"},
    "ingest.stream": {RECORDING: "recording", UNIT: "unit"},
    "registry.loan": {UNIT: "unit"},
}
MOST_UNITS_NAMED = 50


def detail_of(entry: AuditEntry) -> dict[str, Any]:
    return {} if entry.action == NAMES_HER_ACCOUNT else json.loads(entry.detail_json)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value] if value else []


def _ids_by_model(keys: Iterator[Key]) -> dict[str, set[str]]:
    found = defaultdict(set)
    for label, pk in keys:
        found[label].add(pk)
    return found


def _mentioned_in(entry: AuditEntry) -> Iterator[Key]:
    detail = detail_of(entry)
    if entry.object_id:
        yield entry.object_type, str(entry.object_id)
    keys = {"recording": RECORDING, "stream": "ingest.stream", "unit": UNIT, "units": UNIT}
    if entry.action == "units.imported":
        keys["changed"] = UNIT
    if edits := EDITS.get(entry.action.partition(".")[0]):
        keys["edit"] = edits
    for key, label in keys.items():
        # A recall's "units" is a count.
        yield from ((label, pk) for pk in _as_list(detail.get(key)) if isinstance(pk, str))


class Details:
    """For one page of entries. It takes a query for each kind of thing that they mention."""

    def __init__(self, clinic: Clinic, staff: Mapping[UUID, str], entries: Sequence[AuditEntry]) -> None:
        self._staff = {str(pk): name for pk, name in staff.items()}
        self._keys = {entry.pk: list(_mentioned_in(entry)) for entry in entries}
        self._follow_leads()
        self._rows: dict[Key, Any] = {
            (label, str(row.pk)): row
            for label, ids in self._mentioned().items()
            if label in (UNIT, INVITATION, *NAMED, *EDITS.values())
            for row in apps.get_model(label)._default_manager.filter(pk__in=ids)
            if row.clinic_id in (clinic.pk, None)
        }

    def _mentioned(self) -> dict[str, set[str]]:
        return _ids_by_model(key for keys in self._keys.values() for key in keys)

    def _follow_leads(self) -> None:
        leads: dict[Key, list[Key]] = {}
        for label, ids in self._mentioned().items():
            if ways := LEADS_TO.get(label):
                rows = apps.get_model(label)._default_manager.filter(pk__in=ids)
                for pk, *ends in rows.values_list("pk", *ways.values()):
                    leads[label, str(pk)] = [
                        (to, str(end)) for to, end in zip(ways, ends, strict=True) if end
                    ]
        for pk, keys in self._keys.items():
            self._keys[pk] = list(
                dict.fromkeys([*keys, *(end for key in keys for end in leads.get(key, ()))])
            )

    def of(self, entry: AuditEntry) -> list[Detail]:
        detail, keys = detail_of(entry), self._keys[entry.pk]
        if entry.object_id != entry.actor_id and str(entry.object_id) in self._staff:
            detail["user"] = str(entry.object_id)
        found = [*self._things(keys), *self._people(detail), *_fields(entry, detail)]
        for key, (label, words) in CHOICES.items():
            if value := detail.get(key):
                found.append((label, str(words.get(value, value))))
        return found

    def _things(self, keys: list[Key]) -> Iterator[Detail]:
        rows = [(label, self._rows[label, pk]) for label, pk in keys if (label, pk) in self._rows]
        if serials := sorted(str(row) for label, row in rows if label == UNIT):
            more = len(serials) - MOST_UNITS_NAMED
            yield (
                _("Serial number"),
                ", ".join(serials[:MOST_UNITS_NAMED]) + (f" (+{more})" if more > 0 else ""),
            )
        for label, pk in keys:
            if label == RECORDING:  # Its pages' addresses hold the whole id.
                yield _("Recording"), pk[:8]
        for label, row in rows:
            if label in NAMED:
                yield NAMED[label][0], NAMED[label][1](row)
            elif label in EDITS.values():
                yield from ((each.label, str(each)) for each in differences_in(row))
                if row.reason:
                    yield _("Reason"), row.reason
            elif label == INVITATION and row.patient_id is None:
                yield _("Person invited"), f"{row.name} ({row.email})"

    def _people(self, detail: dict[str, Any]) -> Iterator[Detail]:
        for key, label in STAFF.items():
            if names := sorted(self._staff[pk] for pk in _as_list(detail.get(key)) if pk in self._staff):
                yield label, ", ".join(names)


def _fields(entry: AuditEntry, detail: dict[str, Any]) -> Iterator[Detail]:
    if names := detail.get("fields"):
        yield _("What changed"), ", ".join(_label(entry.object_type, name) for name in names)
    if entry.action == "rules.changed":
        # An earlier release noted all that differed from the defaults, in place of an edit.
        for part in ("thresholds", "levels"):
            for name, value in detail.get(part, {}).items():
                yield _label("", f"{part}.{name}"), written(f"{part}.{name}", value)


def _label(model_label: str, name: str) -> str:
    if name in FIELDS:
        return str(FIELDS[name].label)
    fields = next(
        (model._meta.fields for model in apps.get_models() if model._meta.label_lower == model_label), ()
    )
    own = next((field.verbose_name for field in fields if field.name == name), name.replace("_", " "))
    return str(capfirst(own))
