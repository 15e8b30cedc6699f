"""What this server says of itself at /metadata."""

from importlib.metadata import version

from backend.fhir.codes import Json
from backend.fhir.outcomes import MEDIA_TYPE
from backend.fhir.parameters import PERSONAL, SEARCH_PARAMETERS

CHANGED_ON = "2026-12-31"
EVERYTHING = {
    "name": "everything",
    "definition": "http://hl7.org/fhir/OperationDefinition/Patient-everything",
}


def _parameter(name: str, kind: str) -> Json:
    only_posted = {"documentation": "Only in the body of POST _search, so that it stays out of URLs."}
    return {"name": name, "type": kind, **(only_posted if name in PERSONAL else {})}


def capability_statement(base: str) -> Json:
    searched = [
        {
            "type": resource_type,
            "interaction": [{"code": "read"}, {"code": "search-type"}],
            "versioning": "no-version",
            "searchParam": [_parameter(name, kind) for name, kind in parameters.items()],
            **({"operation": [EVERYTHING]} if resource_type == "Patient" else {}),
        }
        for resource_type, parameters in SEARCH_PARAMETERS.items()
    ]
    only_read = [{"type": name, "interaction": [{"code": "read"}]} for name in ("Binary", "CodeSystem")]
    return {
        "resourceType": "CapabilityStatement",
        "status": "active",
        "date": CHANGED_ON,
        "kind": "instance",
        "software": {"name": "Duocor", "version": version("duocor")},
        "implementation": {"description": "Duocor, read-only", "url": base},
        "fhirVersion": "4.0.1",
        "format": [MEDIA_TYPE, "json"],
        "rest": [
            {
                "mode": "server",
                "security": {
                    "description": "Send a person's API token as `Authorization: Bearer`. It has her scope."
                },
                "resource": searched + only_read,
            }
        ],
    }
