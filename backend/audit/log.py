"""Writes and checks the audit log. Details hold ids and codes, never a name or a measurement."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeVar
from uuid import UUID

from django.db import models
from django.http import Http404
from django.utils import timezone

from backend.accounts.models import User
from backend.audit import chain
from backend.audit.actions import LOOKING
from backend.audit.models import FIRST_HASH, AuditEntry

Row = TypeVar("Row", bound=models.Model)
# A page that is left open is noted again this often.
REFRESHES_NOTED_EVERY = timedelta(hours=1)
_is_refresh = ContextVar("is_refresh", default=False)


@contextmanager
def refreshing() -> Iterator[None]:
    """While a page that is open brings itself up to date, only what it had not shown yet is noted."""
    token = _is_refresh.set(True)
    try:
        yield
    finally:
        _is_refresh.reset(token)


def record(actor: User | None, action: str, subject: models.Model, **detail: Any) -> None:
    """Append an entry. Call this last in a transaction, since others' entries wait unchained until its commit.

    A subject that concerns a patient has a ``patient``; one that concerns only a clinic has a ``clinic_id``.
    """
    patient = getattr(subject, "patient", None)
    _append(
        AuditEntry(
            actor=actor,
            action=action,
            object_type=subject._meta.label_lower,
            object_id=subject.pk,
            clinic_id=getattr(patient or subject, "clinic_id", None),
            patient_id=patient.pk if patient else None,
        ),
        detail,
    )


def record_list(actor: User, action: str, model: type[models.Model], patient_ids: list[UUID]) -> None:
    """Note that a list was shown, and whose data it held."""
    entry = AuditEntry(actor=actor, action=action, object_type=model._meta.label_lower)
    _append(entry, {"patients": sorted(set(patient_ids))})


def record_event(action: str, **detail: Any) -> None:
    """Note something that concerns the whole server."""
    _append(AuditEntry(action=action), detail)


def find(actor: User, scope: models.QuerySet[Row], pk: UUID) -> Row:
    """Return the object if it is in the actor's scope; otherwise note the refusal and answer 404."""
    found = scope.filter(pk=pk).first()
    if found is not None:
        return found
    withheld = scope.model._default_manager.filter(pk=pk).first()
    if withheld is not None:
        record(actor, "access.refused", withheld)
    raise Http404


def read(actor: User, scope: models.QuerySet[Row], pk: UUID, action: str, **detail: Any) -> Row:
    """As ``find``, for an object that is about to be shown."""
    found = find(actor, scope, pk)
    record(actor, action, found, **detail)
    return found


def _shows_nothing_new(entry: AuditEntry) -> bool:
    same = {name: getattr(entry, name) for name in ("actor", "action", "object_id", "patient_id")}
    recent = AuditEntry.objects.filter(at__gt=timezone.now() - REFRESHES_NOTED_EVERY, **same)
    noted = set(recent.values_list("detail_json", flat=True))
    if entry.object_id:
        return entry.detail_json in noted
    listed = {patient for text in noted for patient in json.loads(text)["patients"]}
    return bool(noted) and listed.issuperset(json.loads(entry.detail_json)["patients"])


def _append(entry: AuditEntry, detail: dict[str, Any]) -> None:
    entry.detail_json = json.dumps(detail, sort_keys=True, default=str)
    if _is_refresh.get() and entry.action.endswith(LOOKING) and _shows_nothing_new(entry):
        return
    entry.at = timezone.now()
    chain.append(entry)


@dataclass(frozen=True)
class ChainCheck:
    sound_entries: int
    last_hash: str
    broken_at_id: int | None


def check_chain() -> ChainCheck:
    """Follow the chain to its end, or to the first entry that was changed or follows a removed one."""
    chain.chain_waiting_entries()
    count, newest = 0, FIRST_HASH
    for entry in AuditEntry.objects.order_by("id").iterator():
        if entry.previous_hash != newest or entry.hash != entry.compute_hash():
            return ChainCheck(count, newest, entry.pk)
        count, newest = count + 1, entry.hash
    return ChainCheck(count, newest, None)
