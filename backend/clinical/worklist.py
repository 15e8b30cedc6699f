"""What waits for a midwife or doctor: one row for each woman, ranked by her most urgent matter."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Case, F, Model, Q, Value, When

from backend.accounts.models import User
from backend.alerts.items import AlertItem
from backend.alerts.models import Level
from backend.clinical.caseload import Filter, Whose
from backend.clinical.key_figures import KeyFigures, key_figures, listed
from backend.clinical.matters import ROUTINE, Kind, all_kinds
from backend.clinical.timeline import NO_ROW
from backend.patients.models import Patient, PatientQuerySet

# Within one urgency. A recording that raised an alert ranks just below the alerts, however long it has waited.
_UNANSWERED, _ANSWERED, _FOLLOWS_ITS_ALERT = range(3)


class _Entry(NamedTuple):
    """As little of a matter as it takes to rank it. They sort by urgency, then by standing, then by deadline."""

    urgency: int
    standing: int
    due_at: datetime
    kind: str
    key: UUID
    patient_id: UUID

    @property
    def is_immediate_alert(self) -> bool:
        return self.kind == "alert" and self.urgency == Level.IMMEDIATE


@dataclass(frozen=True)
class Matter:
    kind: str
    urgency: int
    due_at: datetime
    row: Any

    @property
    def level(self) -> Level | None:
        return None if self.urgency == ROUTINE else Level(self.urgency)


@dataclass(frozen=True)
class WorkRow:
    patient: Patient
    figures: KeyFigures
    matters: list[Matter]
    """The most urgent is first."""
    more: list[tuple[Kind, int]]
    """How many others she has, which a filter or ``most_shown`` leaves out."""

    @property
    def alerts(self) -> list[AlertItem]:
        return [matter.row for matter in self.matters if matter.kind == "alert"]


class Worklist:
    """Django's Paginator can page it. Any page takes the same few queries, and only its rows are loaded in full."""

    def __init__(self, user: User, only: Filter = Filter()) -> None:  # noqa: B008
        self._user, self._kinds, self._only = user, all_kinds(), only
        self._waiting = {code: kind.waiting(user) for code, kind in self._kinds.items()}
        # Building this scope costs more than running it. So it is built once, and only the ranking asks it.
        treated = Patient.objects.treated_by(user)
        entries = sorted(entry for code in self._kinds for entry in self._entries(code, treated))
        chosen = self._chosen_patients()
        self._hers: dict[UUID, list[_Entry]] = defaultdict(list)
        for entry in entries:
            if chosen is None or entry.patient_id in chosen:
                self._hers[entry.patient_id].append(entry)
        counts = Counter(entry.kind for hers in self._hers.values() for entry in hers)
        self.counts = {code: counts[code] for code in self._kinds}
        self._ranked = [
            patient_id
            for patient_id, hers in self._hers.items()
            if not only.kind or any(entry.kind == only.kind for entry in hers)
        ]
        if only.kind:
            self._ranked.sort(key=lambda patient_id: next(filter(self._passes, self._hers[patient_id])))

    def count(self) -> int:
        return len(self._ranked)

    def __getitem__(self, page: slice) -> list[WorkRow]:
        shown = {patient_id: self._shown(self._hers[patient_id]) for patient_id in self._ranked[page]}
        patients = {patient.pk: patient for patient in listed(Patient.objects.filter(pk__in=shown))}
        figures = key_figures(list(patients.values()))
        loaded = self._load([entry for hers in shown.values() for entry in hers], patients)
        result = []
        for patient_id, hers in shown.items():
            matters = [
                Matter(entry.kind, entry.urgency, entry.due_at, loaded[entry])
                for entry in hers
                if entry in loaded
            ]
            left_out = Counter(e.kind for e in self._hers[patient_id]) - Counter(e.kind for e in hers)
            more = [(self._kinds[code], count) for code, count in left_out.items()]
            if matters or more:
                result.append(WorkRow(patients[patient_id], figures[patient_id], matters, more))
        return result

    def _load(self, entries: list[_Entry], patients: dict[UUID, Patient]) -> dict[_Entry, Any]:
        """A matter that was closed, or moved to another patient, since it was ranked is left out."""
        loaded = {}
        for code, kind in self._kinds.items():
            wanted = {entry.key: entry for entry in entries if entry.kind == code}
            rows = self._waiting[code].filter(**{f"{kind.key}__in": [*wanted, NO_ROW]})
            for key, row in kind.load(rows).items():
                if isinstance(row, Model):
                    if row.patient_id != wanted[key].patient_id:  # type: ignore[attr-defined]
                        continue
                    row.patient = patients[wanted[key].patient_id]  # type: ignore[attr-defined]
                loaded[wanted[key]] = row
        return loaded

    def _entries(self, code: str, treated: PatientQuerySet) -> list[_Entry]:
        kind = self._kinds[code]
        urgency = F(kind.urgency) if isinstance(kind.urgency, str) else Value(int(kind.urgency))
        answered = Case(When(kind.answered, then=_ANSWERED), default=_UNANSWERED) if kind.answered else None
        rows = self._waiting[code].filter(patient__in=treated).order_by()
        found: dict[UUID, _Entry] = {}
        for level, standing, due_at, key, patient_id in rows.values_list(
            urgency, answered or Value(_UNANSWERED), kind.due, kind.key, "patient"
        ):
            if code == "recording" and level < ROUTINE:
                standing = _FOLLOWS_ITS_ALERT
            if other := found.get(key):
                (level, standing), due_at = min((level, standing), other[:2]), min(due_at, other.due_at)
            found[key] = _Entry(level, standing, due_at, code, key, patient_id)
        return list(found.values())

    def _chosen_patients(self) -> set[UUID] | None:
        """A woman is "mine" too while a matter of hers is."""
        only, user = self._only, self._user
        if not (only.whose or only.pathway):
            return None
        chosen = Q(pk__in=only.patients(user))
        for code, kind in self._kinds.items() if only.whose == Whose.MINE else ():
            if kind.owner:
                chosen |= Q(pk__in=self._waiting[code].filter(**{kind.owner: user.pk}).values("patient"))
        return set(only.on_the_pathway(user).filter(chosen).values_list("pk", flat=True))

    def _passes(self, entry: _Entry) -> bool:
        return self._only.kind in ("", entry.kind) or entry.is_immediate_alert

    def _shown(self, hers: list[_Entry]) -> list[_Entry]:
        so_far: Counter[str] = Counter()
        shown = []
        for entry in filter(self._passes, hers):
            so_far[entry.kind] += 1
            most = self._kinds[entry.kind].most_shown
            if most is None or so_far[entry.kind] <= most:
                shown.append(entry)
        return shown
