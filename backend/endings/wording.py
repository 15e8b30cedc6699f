"""A baby's outcome in words, for pages and the letter."""

from django.utils import formats
from django.utils.translation import gettext as _

from backend.endings.models import Baby


def describe_baby(baby: Baby) -> str:
    parts = [str(baby.get_outcome_display())]
    if baby.weight_g is not None:
        parts.append(_("%(weight)d g") % {"weight": baby.weight_g})
    if baby.centile is not None:
        parts.append(_("centile %(centile)s") % {"centile": formats.number_format(f"{baby.centile:g}")})
    if baby.neonatal_admission is not None:
        admitted, not_admitted = _("admitted to the neonatal unit"), _("not admitted to the neonatal unit")
        parts.append(admitted if baby.neonatal_admission else not_admitted)
    return " · ".join(parts)
