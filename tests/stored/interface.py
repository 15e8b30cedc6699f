"""The public interface as lines of text, so that a release's lines can be looked for among today's."""

import argparse
import dataclasses
import enum
import importlib
import inspect
import re
import typing
from pathlib import Path

SHOWN_IN_THE_DOCS = {
    "processing.signals": ["Stretch"],
    "processing.simulation.beats": ["simulate_beats"],
    "processing.simulation.heart": ["render_fetus"],
    "processing.simulation.recording": ["simulate", "Simulated"],
    "processing.simulation.scenario": ["Scenario"],
}
REQUIRES = " requires "
"""A later version may drop a line with this word, but may not add one to a call or a command that was there."""


def describe(application="duocor"):
    """``application`` is the package that holds the settings and the command. It needs a database."""
    return sorted(
        {*python_names(), *commands(application), *variables(application), *calls(), *fhir(), *metrics()}
    )


def python_names():
    from processing import api

    for module, names in (SHOWN_IN_THE_DOCS | {"processing.api": api.__all__}).items():
        for name in names:
            thing, path = getattr(importlib.import_module(module), name), f"python {module}.{name}"
            yield path
            if inspect.isfunction(thing):
                for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
                    how = "=" if parameter.kind is parameter.KEYWORD_ONLY else f" at {place}"
                    yield f"{path}({parameter.name}{how})"
                    if parameter.default is parameter.empty:
                        yield f"{path}{REQUIRES}{parameter.name}"
            else:
                yield from _members(path, thing)


def _members(path, kind):
    if dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        for field in dataclasses.fields(kind):
            yield f"{path}.{field.name}"
            yield from _members(f"{path}.{field.name}", hints[field.name])
    elif isinstance(kind, enum.EnumType):
        yield from (f"{path} = {member.value}" for member in kind)
    else:
        for inner in typing.get_args(kind):
            yield from _members(path, inner)


def commands(application):
    from django.core.management import get_commands, load_command_class

    for name in importlib.import_module(f"{application}.cli.main").SUBCOMMANDS:
        importlib.import_module(f"{application}.cli.{name}").add_arguments(
            parser := argparse.ArgumentParser()
        )
        yield from _flags(f"duocor {name}", parser)
    for name in importlib.import_module(f"{application}.cli.manage").COMMANDS:
        app, parser = get_commands()[name], argparse.ArgumentParser()
        if not app.startswith("django."):
            load_command_class(app, name).add_arguments(parser)
        yield from _flags(f"duocor manage {name}", parser)


def _flags(command, parser):
    yield command
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield from _flags(f"{command} {name}", subparser)
        elif not isinstance(action, argparse._HelpAction):
            for flag in action.option_strings or ["ARGUMENT"]:
                yield f"{command} {flag}"
                yield from (f"{command} {flag} {choice}" for choice in action.choices or ())
                if action.required:
                    yield f"{command}{REQUIRES}{flag}"


def variables(application):
    for path in Path(importlib.import_module(application).__file__).parent.glob("*.py"):
        yield from (f"variable {name}" for name in re.findall(r'"(DUOCOR_\w+)"', path.read_text()))


def calls():
    from drf_spectacular.generators import SchemaGenerator

    schema = SchemaGenerator().get_schema(public=True)

    def resolved(shape):
        return schema["components"]["schemas"][shape["$ref"].split("/")[-1]] if "$ref" in shape else shape

    def fields(path, shape):
        shape = resolved(shape)
        yield from (f"{path} = {value}" for value in shape.get("enum", ()))
        for name, inner in shape.get("properties", {}).items():
            yield f"{path}.{name}"
            yield from fields(f"{path}.{name}", inner)
        for inner in [*shape.get("allOf", ()), *shape.get("oneOf", ()), *filter(None, [shape.get("items")])]:
            yield from fields(path, inner)

    for address, operations in schema["paths"].items():
        for method, operation in operations.items():
            yield (call := f"{method.upper()} {address}")
            yield from (
                f"{call} ?{one['name']}" for one in operation.get("parameters", ()) if one["in"] == "query"
            )
            for media_type, body in operation.get("requestBody", {}).get("content", {}).items():
                yield f"{call} takes {media_type}"
                yield from fields(f"{call} body", shape := resolved(body["schema"]))
                for name in shape.get("required", ()):
                    if not shape["properties"][name].get("readOnly"):
                        yield f"{call}{REQUIRES}{name}"
            for status, answer in operation["responses"].items():
                for body in answer.get("content", {}).values() if status.startswith("2") else ():
                    yield from fields(f"{call} {status}", body["schema"])


def _get(address, **headers):
    from django.test import Client, override_settings

    with override_settings(METRICS_TOKEN="token", ALLOWED_HOSTS=["testserver"]):
        return Client().get(address, headers=headers)


def fhir():
    for resource in _get("/api/fhir/metadata").json()["rest"][0]["resource"]:
        yield from (f"fhir {resource['type']} {one['code']}" for one in resource["interaction"])
        yield from (f"fhir {resource['type']} ?{one['name']}" for one in resource.get("searchParam", ()))
        yield from (f"fhir {resource['type']} ${one['name']}" for one in resource.get("operation", ()))
    yield from (f"fhir code {one['code']}" for one in _get("/api/fhir/CodeSystem/duocor").json()["concept"])


def metrics():
    from django.urls import resolve

    for address in (
        "/healthz",
        "/readyz",
        "/metrics",
        "/accounts/login/",
        "/api/v1/schema/",
        "/api/v1/docs/",
    ):
        resolve(address)
        yield f"GET {address}"
    text = _get("/metrics", Authorization="Bearer token").text
    yield from (f"metric {name}" for name in re.findall(r"(?m)^(duocor_\w+(?:\{.*\})?) ", text))
