"""Lets one of several sendings of a form act, and keeps its answer for the others.

Each step is one short statement, so no lock is held while a form is read or handled.
"""

import json
from base64 import urlsafe_b64encode
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from cryptography.fernet import Fernet
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.crypto import salted_hmac

from backend.receipts.models import Receipt

KEPT_FOR = timedelta(hours=24)
# A claim that is this old was left by a server that died.
ABANDONED_AFTER = timedelta(minutes=2)


def _hash(purpose: str, *parts: str) -> bytes:
    return salted_hmac(f"duocor.receipts.{purpose}", json.dumps(parts), algorithm="sha256").digest()


@dataclass(frozen=True)
class Sending:
    form: str = field(repr=False)
    """Holds the form's random key, which is stored nowhere: so a copy of the database opens no answer."""
    content: str = field(repr=False)

    def claim(self) -> bool:
        """Return whether this sending is the one to act. It must then ``keep`` or ``release``."""
        receipt, is_new = Receipt.objects.get_or_create(pk=self._id, defaults={"form": self._form_id})
        now = timezone.now()
        if is_new or receipt.sealed_answer or now - receipt.noted_at < ABANDONED_AFTER:
            return is_new
        return bool(self._unanswered().filter(noted_at=receipt.noted_at).update(noted_at=now))

    def release(self) -> None:
        """Nothing was done, so the same form may be tried again."""
        self._unanswered().delete()

    @transaction.atomic
    def keep(self, answer: dict[str, Any]) -> None:
        sealed = self._cipher.encrypt(json.dumps(answer).encode()).decode()
        Receipt.objects.filter(pk=self._id).update(sealed_answer=sealed, noted_at=timezone.now())
        # Someone who saves A, goes back and saves B, then goes back and saves A, means A.
        Receipt.objects.filter(form=self._form_id).exclude(pk=self._id).exclude(sealed_answer="").delete()

    def answer(self) -> tuple[dict[str, Any], timedelta] | None:
        """Return the answer that was kept, and its age."""
        receipt = Receipt.objects.filter(pk=self._id).exclude(sealed_answer="").first()
        if receipt is None:
            return None
        return json.loads(self._cipher.decrypt(receipt.sealed_answer)), timezone.now() - receipt.noted_at

    def _unanswered(self) -> QuerySet[Receipt]:
        return Receipt.objects.filter(pk=self._id, sealed_answer="")

    @property
    def _id(self) -> str:
        return _hash("id", self.form, self.content).hex()

    @property
    def _form_id(self) -> str:
        return _hash("form", self.form).hex()

    @property
    def _cipher(self) -> Fernet:
        return Fernet(urlsafe_b64encode(_hash("seal", self.form, self.content)))


def discard_old_receipts() -> None:
    Receipt.objects.filter(noted_at__lt=timezone.now() - KEPT_FOR).delete()
