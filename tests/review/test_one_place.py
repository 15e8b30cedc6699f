"""Above ``processing``, a result comes from one function, and is read by its classes."""

import ast
from dataclasses import fields
from pathlib import Path

import pytest

from processing.result import Analysis
from processing.rhythm.result import Trace

ROOT = Path(__file__).parents[2]
LAYERS = ("backend", "devices", "frontend", "duocor")
# Rows, contexts and manifests have keys of their own with these names.
COMMON_WORDS = {"failed", "recording", "notes"}


@pytest.fixture(scope="module")
def nodes():
    paths = [path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]
    return [
        (path.relative_to(ROOT).as_posix(), node)
        for path in paths
        for node in ast.walk(ast.parse(path.read_text()))
    ]


def key_of(node):
    if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Load):
        return node.value, getattr(node.slice, "value", None)
    if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "get" and node.args:
        return node.func.value, getattr(node.args[0], "value", None)
    return None, None


def reads_a_result(node):
    holder, key = key_of(node)
    if not isinstance(key, str):
        return False
    sections = {field.name for field in fields(Analysis)}
    name = ast.unparse(holder).split(".")[-1]
    if name == "trace":  # Plotly has traces too.
        return key in {field.name for field in fields(Trace)}
    return name in {"result", "to_dict()", *sections} or (
        key in sections - COMMON_WORDS and not name.isupper()
    )


def test_only_one_module_loads_a_result(nodes):
    names = {(path, getattr(node, "name", None) or getattr(node, "attr", None)) for path, node in nodes}

    assert {path for path, name in names if name == "load_result"} == {
        "backend/recordings/results.py",
        "backend/reports/reviewed.py",
    }


def test_no_result_is_read_by_a_string_key(nodes):
    assert reads_a_result(ast.parse('found["fetal_rhythm"]').body[0].value)
    assert reads_a_result(ast.parse('analysed.trace.get("stv_ms")').body[0].value)
    assert [f"{path}: {ast.unparse(node)}" for path, node in nodes if reads_a_result(node)] == []
