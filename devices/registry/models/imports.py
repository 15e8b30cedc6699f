from django.db import models

from backend.clinics.models import Clinic
from backend.export.models import FileJob


class SheetImport(FileJob):
    """An uploaded sheet of units. Its job is first the dry run, and then the import that was confirmed."""

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="+")
    day_first = models.BooleanField(null=True)
    # These two are set while a dry run stands to be confirmed.
    preview_key = models.CharField(max_length=200, default="")
    digest = models.CharField(max_length=64, default="")
    # Why there is a second dry run.
    notice = models.TextField(default="")
    new_units = models.PositiveIntegerField(null=True)
    changed_units = models.PositiveIntegerField(null=True)

    @property
    def sheet_key(self) -> str:
        return f"{self.folder}/sheet"

    @property
    def is_imported(self) -> bool:
        return self.new_units is not None
