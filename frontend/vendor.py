"""Serves the scripts and styles that come inside Python packages, without the rest of those packages' files."""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from django.contrib.staticfiles.finders import BaseFinder
from django.core.files.storage import FileSystemStorage

PREFIX = "vendor"
SWAGGER_UI = ("drf_spectacular_sidecar", "static/drf_spectacular_sidecar/swagger-ui-dist")
FILES = {
    "plotly.min.js": ("plotly", "package_data"),
    "htmx-2.min.js": ("django_htmx", "static/django_htmx"),
    "swagger-ui-bundle.js": SWAGGER_UI,
    "swagger-ui.css": SWAGGER_UI,
    "swagger-ui.css.map": SWAGGER_UI,  # The styles name it, so collectstatic wants it.
}


def _folder(name: str) -> Path:
    package, folder = FILES[name]
    spec = find_spec(package)
    assert spec and spec.origin
    return Path(spec.origin).parent / folder


class VendorFinder(BaseFinder):
    def find(self, path: str, find_all: bool = False, **kwargs: Any) -> Any:
        prefix, _, name = path.partition("/")
        if prefix != PREFIX or name not in FILES:
            return []
        found = str(_folder(name) / name)
        return [found] if find_all else found

    def list(self, ignore_patterns: Any) -> Iterator[tuple[str, FileSystemStorage]]:
        for name in FILES:
            storage = FileSystemStorage(_folder(name))
            storage.prefix = PREFIX  # type: ignore[attr-defined]
            yield name, storage
