"""Finds in the source every code that can reach the audit log."""

import ast
import re
from pathlib import Path

from django.apps import apps

from backend.alerts.models import StepKind
from backend.audit.actions import ACTIONS, words_for
from backend.care.models.plans import VisitState
from backend.fhir.bundles import AUDITED_AS
from backend.identity import audit_details
from devices.registry.models.units import EventKind

ROOT = Path(__file__).parents[2]
CODE = re.compile(r"[a-z_]+\.[a-z_]+")
# What each code that is put together can become.
BUILT = {
    "alert.{}": StepKind.values,
    "unit.{}": EventKind.values,
    "visit.{}": set(VisitState.values) - {VisitState.PLANNED},
    "{}.removed": ("mark", "correction"),
    **dict.fromkeys(("{}.read", "{}.withdrawn", "{}.moved", "{}.moved_in"), ("reading", "symptoms")),
    "{}.listed": ("alert", "reading", "recording", "report", *AUDITED_AS.values()),
}


def codes_in(node):
    if isinstance(node, ast.IfExp):
        yield from (*codes_in(node.body), *codes_in(node.orelse))
    elif isinstance(node, ast.JoinedStr):
        pattern = "".join(part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)
        if CODE.fullmatch(pattern.replace("{}", "x")):
            yield from map(pattern.format, BUILT.get(pattern, ["?"]))
    elif isinstance(node, ast.Constant) and CODE.fullmatch(str(node.value)):
        yield node.value


def written_codes():
    """Those that are passed to the log, or to a function that takes an ``action: str``, or to a FHIR source."""
    layers = ("backend", "devices", "duocor", "frontend")
    sources = [path.read_text(encoding="utf-8") for layer in layers for path in (ROOT / layer).rglob("*.py")]
    takers = {"Source", *re.findall(r"def (\w+)\([^)]*\baction: str", "".join(sources))}
    called = re.compile(rf"\b({'|'.join(takers)})\(")
    for node in (node for source in filter(called.search, sources) for node in ast.walk(ast.parse(source))):
        if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in takers:
            for argument in (*node.args, *(word.value for word in node.keywords if word.arg == "action")):
                yield from codes_in(argument)


def test_every_code_has_its_words():
    codes = set(written_codes())

    assert {"patient.read", "calls.read", "unit.retired", "symptoms.read", "clinic.created"} <= codes
    assert sorted(codes - ACTIONS.keys()) == []


def test_an_unknown_code_can_still_be_read():
    assert words_for("cuff_reading.taken_again") == "Cuff reading: taken again"


def test_the_models_that_the_details_name_exist():
    for label in (
        audit_details.UNIT,
        audit_details.INVITATION,
        *audit_details.NAMED,
        *audit_details.EDITS.values(),
    ):
        assert apps.get_model(label).clinic_id
    for label, ways in audit_details.LEADS_TO.items():
        assert apps.get_model(label).objects.values(*ways.values()).query
