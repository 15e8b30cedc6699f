import hashlib
import json
from datetime import UTC
from typing import Any

from django.conf import settings
from django.db import models

from backend.base.models import Unchanging, UnchangingQuerySet

FIRST_HASH = "0" * 64


class Entry(models.Model):
    """Who did what to which object."""

    at = models.DateTimeField(db_index=True)
    actor = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    action = models.CharField(max_length=60)
    object_type = models.CharField(max_length=60)
    object_id = models.UUIDField(null=True)
    # Plain ids: the log lies below the apps that own these rows.
    clinic_id = models.UUIDField(null=True, db_index=True)
    patient_id = models.UUIDField(null=True, db_index=True)
    # Text, because a JSON column may hand back other bytes than were hashed.
    detail_json = models.TextField()

    class Meta:
        abstract = True

    @property
    def content(self) -> dict[str, Any]:
        return {field.attname: getattr(self, field.attname) for field in Entry._meta.fields}

    def hash_after(self, previous_hash: str) -> str:
        """Stored chains depend on this exact form."""
        ids = (self.actor_id, self.object_id, self.clinic_id, self.patient_id)
        content = [
            previous_hash,
            self.at.astimezone(UTC).isoformat(timespec="microseconds"),
            self.action,
            self.object_type,
            *(str(value) if value else None for value in ids),
            self.detail_json,
        ]
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()


class AuditEntry(Entry, Unchanging):
    """Each entry's hash covers the one before, so an edit shows."""

    previous_hash = models.CharField(max_length=64, unique=True)
    hash = models.CharField(max_length=64)

    objects = UnchangingQuerySet.as_manager()

    class Meta:
        # Every page that polls asks what its user was shown in the last hour.
        indexes = [models.Index(fields=["actor", "action", "at"], name="recent_actions")]

    def compute_hash(self) -> str:
        return self.hash_after(self.previous_hash)


class WaitingEntry(Entry):
    """One that was made while another transaction held the chain. The scheduler moves it there."""
