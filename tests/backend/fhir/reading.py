"""Reads our FHIR with two libraries that are not ours, and asserts the rules that both let through."""

import re
from urllib.parse import urlsplit

import requests
from fhir.resources.R4B import get_fhir_model_class
from fhirclient.models.fhirelementfactory import FHIRElementFactory
from fhirclient.server import FHIRServer

BASE = "http://testserver/api/fhir"
STATUSES = {"preliminary", "final", "amended", "entered-in-error"}
TARGETS = {
    "subject": {"Patient"},
    "patient": {"Patient"},
    "performer": {"Patient"},
    "securityContext": {"Patient"},
    "device": {"Device"},
    "result": {"Observation"},
    "focus": {"#fetus", "#baby"},
}
# FHIR's vital signs profiles: each code has its one unit.
VITAL_UNITS = {"8867-4": "/min", "9279-1": "/min", "8310-5": "Cel", "2708-6": "%", "85354-9": None}


class _InProcess(requests.adapters.BaseAdapter):
    def __init__(self, client):
        self.client = client

    def send(self, request, **options):
        url = urlsplit(request.url)
        answer = self.client.get(f"{url.path}?{url.query}", headers={"Accept": request.headers["Accept"]})
        response = requests.Response()
        response.status_code, response._content, response.url = (
            answer.status_code,
            answer.content,
            request.url,
        )
        return response


def server_of(client):
    """fhirclient's own server object, whose requests go to Django's test client."""
    server = FHIRServer(None, BASE)
    server.session.mount("http://", _InProcess(client))
    return server


def get(client, path, status=200, /, **query):
    answer = client.get(path if path.startswith(BASE) else f"{BASE}/{path}", query_params=query)
    assert (answer.status_code, answer["Content-Type"]) == (status, "application/fhir+json; charset=utf-8"), (
        answer.text
    )
    return valid(answer.json())


def resources(bundle):
    return [entry["resource"] for entry in bundle.get("entry", ()) if entry["search"]["mode"] == "match"]


def found(client, path, **query):
    return resources(get(client, path, **query))


def link(bundle, relation):
    return next((each["url"] for each in bundle["link"] if each["relation"] == relation), None)


def elements(element, name=None):
    """Yield every element with the name that it stands under."""
    yield name, element
    if isinstance(element, dict):
        for key, part in element.items():
            yield from elements(part, key)
    elif isinstance(element, list):
        for part in element:
            yield from elements(part, name)


def references(resource):
    return [
        (name, part["reference"])
        for name, part in elements(resource)
        if isinstance(part, dict) and "reference" in part
    ]


def valid(resource):
    get_fhir_model_class(resource["resourceType"]).model_validate(resource)
    FHIRElementFactory.instantiate(resource["resourceType"], resource)  # R4 itself, and strict.
    assert not [name for name, part in elements(resource) if part in (None, "", [], {})]
    assert all(target.split("/")[0] in TARGETS[name] for name, target in references(resource))
    entries = resource.get("entry", ())
    assert len({entry["fullUrl"] for entry in entries}) == len(entries)
    for each in [resource, *(entry["resource"] for entry in entries)]:
        assert re.fullmatch(r"[A-Za-z0-9.-]{1,64}", each.get("id", "none"))
        if each["resourceType"] in ("Observation", "DiagnosticReport"):
            assert each["status"] in STATUSES
        if each["resourceType"] == "Observation":
            _check_observation(each)
    return resource


def _check_observation(observation):
    for part in [observation, *observation.get("component", ())]:
        values = [name for name in part if name.startswith("value")]
        assert len(values) + ("dataAbsentReason" in part) == 1 or (not values and "component" in part)
    assert ("contained" in observation) == ("focus" in observation)
    code, category = observation["code"]["coding"][0]["code"], observation["category"][0]["coding"][0]["code"]
    assert (code in VITAL_UNITS) == (category == "vital-signs")
    if code in VITAL_UNITS:
        assert "focus" not in observation
        assert (
            "dataAbsentReason" in observation
            or observation.get("valueQuantity", {}).get("code") == VITAL_UNITS[code]
        )
