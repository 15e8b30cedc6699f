"""The calls that give a Bundle: a search, and a patient's whole record."""

from collections.abc import Sequence
from datetime import UTC
from urllib.parse import urlencode
from uuid import UUID, uuid4

from django.http import QueryDict
from django.utils import timezone
from django.utils.translation import gettext as _
from rest_framework.request import Request
from rest_framework.response import Response

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.errors import RefusedError
from backend.fhir import parameters, searching
from backend.fhir.codes import Json
from backend.fhir.entries import instant, pruned
from backend.fhir.outcomes import outcome
from backend.fhir.parameters import MAX_PAGE_SIZE, PAGING, PERSONAL, SEARCH_PARAMETERS, Pairs
from backend.fhir.views import FhirView
from backend.patients.api import zone_for
from backend.patients.models import Patient
from backend.patients.search import matching

MAX_NAMESAKES = 100
AUDITED_AS = {
    "Patient": "patient",
    "Observation": "observation",
    "DiagnosticReport": "report",
    "CarePlan": "pathway",
    "Device": "device",
    "AllergyIntolerance": "patient",
    "Consent": "consent",
}


def _pairs(query: QueryDict) -> Pairs:
    return [(name, value) for name, values in query.lists() for value in values]


class _BundleView(FhirView):
    def known(self, pairs: Pairs, names: list[str]) -> Pairs:
        is_lenient = "handling=lenient" in self.request.headers.get("Prefer", "")
        return parameters.known_only(pairs, [*names, *PAGING], is_lenient=is_lenient)

    def bundle(self, path: str, pairs: Pairs, page: searching.Page, warnings: Sequence[str] = ()) -> Json:
        links = {"self": pairs}
        if page.next_cursor:
            links["next"] = [*(pair for pair in pairs if pair[0] != "_cursor"), ("_cursor", page.next_cursor)]
        entries, incomplete = [], {}
        while page.entries:  # Each is let go once it is written, and with it a result that may be large.
            entry = page.entries.pop(0)
            url = f"{self.base}/{entry.resource_type}/{entry.id}"
            entries.append({"fullUrl": url, "resource": self.resource(entry), "search": {"mode": "match"}})
            if entry.is_incomplete():
                incomplete[entry.row.key] = _(
                    "The stored result behind DiagnosticReport/%(id)s cannot be read. That report and its "
                    "Observations lack the program's figures and findings."
                ) % {"id": entry.row.key}
        if said := [*warnings, *incomplete.values()]:
            warning = outcome("warning", "incomplete", said)
            entries.append(
                {"fullUrl": f"urn:uuid:{uuid4()}", "resource": warning, "search": {"mode": "outcome"}}
            )
        bundle = {
            "resourceType": "Bundle",
            "id": str(uuid4()),
            "type": "searchset",
            "timestamp": instant(timezone.now()),
            "total": page.total,
            "link": [
                {"relation": relation, "url": f"{self.base}/{path}?{urlencode(query)}".removesuffix("?")}
                for relation, query in links.items()
            ],
        }
        return pruned(bundle) | ({"entry": entries} if entries else {})


class SearchView(_BundleView):
    def get(self, request: Request, resource_type: str) -> Response:
        return self.search(resource_type, [])

    def search(self, resource_type: str, posted: Pairs) -> Response:
        user, in_url = user_of(self.request), _pairs(self.request.query_params)
        if any(name.partition(":")[0] in PERSONAL for name, _value in in_url):
            raise parameters.UnsupportedError(
                _(
                    "A name or a date of birth must not be in a URL. Send it in the body of POST Patient/_search."
                )
            )
        names = list(SEARCH_PARAMETERS[resource_type])
        names += ["subject:Patient", "_sort"] if "date" in names else []
        pairs = self.known([*in_url, *posted], names)
        if personal := [pair for pair in pairs if pair[0] in PERSONAL]:
            # The links must do without the name too.
            pairs = [
                ("_id", ",".join(self._ids_of(personal))),
                *(pair for pair in pairs if pair not in personal),
            ]
        patient_id = parameters.patient_in(pairs)
        patient = log.find(user, Patient.objects.visible_to(user), patient_id) if patient_id else None
        sources = searching.sources_of(resource_type)
        page = searching.page_of(user, sources, parameters.search_of(pairs, zone_for(user, patient)))
        whose = [entry.row.patient.pk for entry in page.entries] + ([patient.pk] if patient else [])
        log.record_list(user, f"{AUDITED_AS[resource_type]}.listed", sources[0].model, whose)
        return Response(self.bundle(resource_type, pairs, page))

    def _ids_of(self, personal: Pairs) -> list[str]:
        patients = Patient.objects.visible_to(user_of(self.request))
        for name, value in personal:
            try:
                if len(value) > 100:
                    raise ValueError
                if name == "name":
                    patients = matching(patients, value)
                else:
                    patients = patients.filter(parameters.date_condition("born_on", value, UTC))
            except ValueError:
                raise parameters.invalid(name) from None
        ids = list(patients.values_list("pk", flat=True)[: MAX_NAMESAKES + 1])
        if len(ids) > MAX_NAMESAKES:
            raise RefusedError(
                _("More than %(limit)d patients fit. Narrow the search.") % {"limit": MAX_NAMESAKES}
            )
        return [str(pk) for pk in ids or [UUID(int=0)]]


class PostedSearchView(SearchView):
    http_method_names = ["get", "head", "post"]

    def post(self, request: Request, resource_type: str) -> Response:
        return self.search(resource_type, _pairs(request.data) if request.data else [])  # type: ignore[arg-type]


class EverythingView(_BundleView):
    def get(self, request: Request, pk: UUID) -> Response:
        user = user_of(request)
        patient = log.find(user, Patient.objects.visible_to(user), pk)
        pairs = self.known(_pairs(request.query_params), ["_since"])
        search = parameters.search_of(pairs, patient.clinic.zone, MAX_PAGE_SIZE)
        search.patient_id = patient.pk
        page = searching.page_of(user, searching.SOURCES, search)
        warnings = _unfinished(patient) if search.after is None else []
        bundle = self.bundle(f"Patient/{pk}/$everything", pairs, page, warnings)
        log.record(user, "patient.exported", patient, fhir="Bundle")
        return Response(bundle)


def _unfinished(patient: Patient) -> list[str]:
    """A record without its open matters must not pass for one that has none."""
    warnings = []
    if count := patient.recordings.filter(awaits_review=True).count():
        warnings.append(
            _("Recordings that await a clinician's review: %(count)d. Their new results are not here.")
            % {"count": count}
        )
    if count := patient.alerts.open().count():
        warnings.append(_("Open alerts: %(count)d. They are not here.") % {"count": count})
    return warnings
