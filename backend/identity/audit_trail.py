"""The audit log as a clinic's administrator may see it: staff by name, patients by reference, nothing clinical."""

import heapq
import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import cached_property
from itertools import islice
from uuid import UUID

from django.db.models import Case, Exists, OuterRef, Q, QuerySet, When

from backend.accounts.models import User
from backend.audit.actions import words_for
from backend.audit.models import AuditEntry
from backend.clinics.models import STAFF_ROLES, Clinic, MemberRole, Membership
from backend.identity.audit_details import NAMES_HER_ACCOUNT, Detail, Details, detail_of
from backend.patients.models import reference_of


@dataclass(frozen=True)
class Search:
    since: date | None = None
    until: date | None = None
    person: UUID | None = None
    patient: UUID | None = None
    actions: tuple[str, ...] = ()
    """Parts of an action's code. Any one will do."""
    but_not: tuple[str, ...] = ()


@dataclass(frozen=True)
class Line:
    entry: AuditEntry
    who: str
    """Empty where the system or the server's operator acted, or someone who was not signed in."""
    patients: list[str]
    details: list[Detail]

    @property
    def action(self) -> str:
        return words_for(self.entry.action)


class Trail:
    def __init__(self, clinic: Clinic) -> None:
        self.clinic = clinic
        ever = clinic.memberships.filter(role__in=STAFF_ROLES).values("user")
        self.staff = {user.pk: user.name for user in User.objects.filter(pk__in=ever).order_by("name")}
        patients = list(clinic.patients.values_list("pk", "user"))
        self._references = {pk: reference_of(pk) for pk, _user in patients}
        self._patient_of = {user: pk for pk, user in patients if user}

    def patient_with(self, reference: str) -> UUID | None:
        wanted = "P-" + reference.strip().upper().removeprefix("P-")
        return next((pk for pk, known in self._references.items() if known == wanted), None)

    @cached_property
    def _by_staff_as_patients(self) -> Q:
        """A midwife may be a patient too. Her name beside what she does as one would tell whose the reference is."""
        found = Q(action="invitation.wrong_answer", patient_id__isnull=False, actor__isnull=False)
        for role in self.clinic.memberships.filter(role=MemberRole.PATIENT, user__in=self.staff):
            # The invitations still tell once her account has been detached from the record.
            accepted = Q(invitations__email=role.user.email, invitations__accepted_at__isnull=False)
            then = Q(actor=role.user, at__gte=role.created_at)
            then &= Q(at__lte=role.ended_at) if role.ended_at else Q()
            for pk in self.clinic.patients.filter(Q(user=role.user) | accepted).values_list("pk", flat=True):
                listed_alone = Q(action__endswith=".listed", detail_json=json.dumps({"patients": [str(pk)]}))
                found |= then & (Q(patient_id=pk) | listed_alone)
        return found

    def entries(self, search: Search, *, limit: int, before: int | None = None) -> list[AuditEntry]:
        """Return the newest that match, of those with an id below ``before``."""
        found = self._matching(search).filter(pk__lt=before) if before else self._matching(search)
        # Sign-ins, tokens and lists belong to no clinic. Each clinic sees them for the time that she was its member.
        seen = Q(actor=None, object_type="") | self._was_member("actor") | self._was_member("object_id")
        # Each query walks an index in order, and stops early. One query for both would sort the whole log.
        parts = found.filter(clinic_id=self.clinic.pk), found.filter(seen, clinic_id=None)
        newest = heapq.merge(*(part.order_by("-id")[:limit] for part in parts), key=lambda entry: -entry.pk)
        return list(islice(newest, limit))

    def _was_member(self, field: str) -> Q:
        """It is looked up by the user alone, or SQLite may go through all of the clinic's members for each entry."""
        then = Q(ended_at=None) | Q(ended_at__gte=OuterRef("at"))
        held = Membership.objects.filter(then, user=OuterRef(field), created_at__lte=OuterRef("at"))
        return Q(Exists(held.filter(Case(When(clinic=self.clinic, then=True), default=False))))

    def _matching(self, search: Search) -> QuerySet[AuditEntry]:
        since, until, person, patient = search.since, search.until, search.person, search.patient
        found = AuditEntry.objects.annotate(
            is_by_the_patient=Case(When(self._by_staff_as_patients, then=True), default=False)
        )
        if since:
            found = found.filter(at__gte=datetime.combine(since, time.min, self.clinic.zone))
        if until:
            found = found.filter(at__lte=datetime.combine(until, time.max, self.clinic.zone))
        if person:
            named = Q(detail_json__contains=str(person)) & ~Q(action=NAMES_HER_ACCOUNT)
            found = found.filter(Q(actor=person, is_by_the_patient=False) | Q(object_id=person) | named)
        if patient:
            accounts = [
                user for user, pk in self._patient_of.items() if pk == patient and user not in self.staff
            ]
            listed = Q(detail_json__contains=str(patient))
            found = found.filter(Q(patient_id=patient) | listed | Q(object_id__in=accounts))
        if search.actions:
            found = found.filter(Q(*(Q(action__contains=part) for part in search.actions), _connector=Q.OR))
        for part in search.but_not:
            found = found.exclude(action__contains=part)
        return found

    def lines(self, entries: Sequence[AuditEntry]) -> list[Line]:
        """``entries`` are some that ``entries`` gave."""
        details = Details(self.clinic, self.staff, entries)
        return [self._line(entry, details.of(entry)) for entry in entries]

    def _line(self, entry: AuditEntry, details: list[Detail]) -> Line:
        concerned = [entry.patient_id, *map(UUID, detail_of(entry).get("patients", ()))]
        if entry.object_id and entry.object_id not in self.staff:
            concerned.append(self._patient_of.get(entry.object_id))
        # A list may also have held another clinic's patients.
        patients = sorted({self._references[pk] for pk in concerned if pk in self._references})
        who = patients[0] if vars(entry)["is_by_the_patient"] else self._who(entry)
        return Line(entry, who, patients, details)

    def _who(self, entry: AuditEntry) -> str:
        if entry.actor_id is None:
            return ""
        if entry.actor_id in self.staff:
            return self.staff[entry.actor_id]
        if entry.actor_id in self._patient_of:
            return self._references[self._patient_of[entry.actor_id]]
        return str(entry.actor_id)  # Someone of another clinic, whom the server's operator can look up.
