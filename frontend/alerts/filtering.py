"""The filters of the worklist and the board. They are in the address, so a bookmark keeps them."""

from django import forms
from django.utils.translation import gettext_lazy as _

from backend.clinical.caseload import Filter, Whose
from backend.clinical.matters import all_kinds
from backend.pathways.table import PathwayCode


class CaseloadForm(forms.Form):
    whose = forms.ChoiceField(
        label=_("Patients"), choices=[("", _("All patients")), *Whose.choices], required=False
    )
    pathway = forms.ChoiceField(
        label=_("Pathway"), choices=[("", _("Any pathway")), *PathwayCode.choices], required=False
    )

    def chosen(self) -> Filter:
        """A value that is not known narrows nothing."""
        self.is_valid()
        return Filter(**self.cleaned_data)


class WorklistForm(CaseloadForm):
    kind = forms.ChoiceField(
        label=_("Kind of matter"),
        choices=lambda: [("", _("All matters")), *((code, kind.label) for code, kind in all_kinds().items())],
        required=False,
    )
