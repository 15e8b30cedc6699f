"""Joins entries to the chain. Nobody ever waits for its lock, so a stalled transaction holds up no reading."""

from django.db import connection, transaction

from backend.audit.models import FIRST_HASH, AuditEntry, Entry, WaitingEntry

CHAIN_LOCK = 0x6475_6F63
CHAINED_AT_ONCE = 200


def last_hash() -> str:
    return AuditEntry.objects.order_by("id").values_list("hash", flat=True).last() or FIRST_HASH


@transaction.atomic
def append(entry: AuditEntry) -> None:
    """Either way the entry commits with the caller's transaction, or not at all."""
    if _try_lock():
        _link(entry, last_hash()).save()
    else:
        WaitingEntry(**entry.content).save()


def chain_waiting_entries() -> None:
    """A periodic task. While another holds the lock, the entries wait for its next round."""
    while WaitingEntry.objects.exists():
        with transaction.atomic():
            if not _try_lock():
                return
            waiting = list(WaitingEntry.objects.order_by("id")[:CHAINED_AT_ONCE])
            AuditEntry.objects.bulk_create(_linked(waiting))
            WaitingEntry.objects.filter(pk__in=[entry.pk for entry in waiting]).delete()


def _linked(entries: list[WaitingEntry]) -> list[AuditEntry]:
    linked: list[AuditEntry] = []
    for entry in entries:
        linked.append(_link(entry, linked[-1].hash if linked else last_hash()))
    return linked


def _link(entry: Entry, previous_hash: str) -> AuditEntry:
    return AuditEntry(**entry.content, previous_hash=previous_hash, hash=entry.hash_after(previous_hash))


def _try_lock() -> bool:
    """It is held until the commit. SQLite has one writer at a time already."""
    if connection.vendor != "postgresql":
        return True
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_xact_lock(%s)", [CHAIN_LOCK])
        return cursor.fetchone()[0]
