from django.db import models
from django.utils import timezone


class Receipt(models.Model):
    """Says that a form was sent, and how it was answered. Only the form itself can find or open it."""

    id = models.CharField(primary_key=True, max_length=64)
    """A keyed hash of the form and all that was typed in it."""
    form = models.CharField(max_length=64, db_index=True)
    """A keyed hash of the form alone."""
    noted_at = models.DateTimeField(default=timezone.now, db_index=True)
    sealed_answer = models.TextField(blank=True)
    """Empty while the form is being handled."""

    def __str__(self) -> str:
        return self.id
