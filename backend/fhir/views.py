"""What all FHIR calls share, and those that give one resource."""

import base64
from collections.abc import Callable
from typing import Any
from uuid import UUID

from django.http import Http404, HttpResponseBase
from django.utils.translation import gettext as _
from rest_framework.exceptions import NotAcceptable
from rest_framework.parsers import FormParser
from rest_framework.permissions import AllowAny
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.api import handle_exception
from backend.base.api_views import AlwaysJson
from backend.base.errors import UnavailableError
from backend.fhir import searching
from backend.fhir.capability import capability_statement
from backend.fhir.codes import BASE_PATH, Json, code_system
from backend.fhir.entries import Entry
from backend.fhir.outcomes import MEDIA_TYPE, error_outcome
from backend.reports.api import pdf_response
from backend.reports.copies import pdf_for_reader
from backend.reports.models import Report


class FhirRenderer(JSONRenderer):
    media_type = MEDIA_TYPE
    charset = "utf-8"


def _as_outcome(error: Exception, context: dict[str, Any]) -> Response | None:
    if response := handle_exception(error, context):
        said = response.data["error"]
        response.data = error_outcome(response.status_code, said["code"], said["message"])
    return response


class FhirView(APIView):
    renderer_classes = [FhirRenderer]
    parser_classes = [FormParser]
    content_negotiation_class = AlwaysJson
    http_method_names = ["get", "head"]
    schema = None  # The capability statement describes these calls.

    def get_exception_handler(self) -> Callable[..., Response | None]:
        return _as_outcome

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if "xml" in self.wanted_format and not any(part in self.wanted_format for part in ("json", "*/*")):
            raise NotAcceptable(_("Only JSON is served."))

    @property
    def wanted_format(self) -> str:
        return self.request.query_params.get("_format") or self.request.headers.get("Accept", "")

    @property
    def base(self) -> str:
        return self.request.build_absolute_uri(BASE_PATH)

    def resource(self, entry: Entry) -> Json:
        resource = entry.resource()
        for form in resource.get("presentedForm", ()):
            form["url"] = f"{self.base}/{form['url']}"
        return resource


class _PublicView(FhirView):
    authentication_classes = []
    permission_classes = [AllowAny]


class MetadataView(_PublicView):
    def get(self, request: Request) -> Response:
        return Response(capability_statement(self.base))


class CodeSystemView(_PublicView):
    def get(self, request: Request) -> Response:
        return Response(code_system())


class UnknownView(FhirView):
    def get(self, request: Request, rest: str = "") -> Response:
        raise Http404


class ReadView(FhirView):
    def get(self, request: Request, resource_type: str, resource_id: str) -> Response:
        entry = searching.read(user_of(request), resource_type, resource_id)
        resource = self.resource(entry)
        for form in resource.get("presentedForm", ()):
            try:
                pdf = pdf_for_reader(entry.row)
            except UnavailableError as error:
                resource["conclusion"] += f"\n\n{_('The PDF is missing here.')} {error}"
                continue
            log.record(user_of(request), "report.downloaded", entry.row, fhir=resource_type)
            form |= {"data": base64.b64encode(pdf).decode(), "size": len(pdf)}
        return Response(resource)


class BinaryView(FhirView):
    def get(self, request: Request, pk: UUID) -> HttpResponseBase:
        """Give the PDF itself, unless a FHIR resource is asked for."""
        user = user_of(request)
        report = log.read(
            user, Report.objects.visible_to(user).unretracted(), pk, "report.downloaded", fhir="Binary"
        )
        if "json" not in self.wanted_format:
            return pdf_response(request, report)
        return Response(
            {
                "resourceType": "Binary",
                "id": str(report.pk),
                "contentType": "application/pdf",
                "securityContext": {"reference": f"Patient/{report.patient_id}"},
                "data": base64.b64encode(pdf_for_reader(report)).decode(),
            }
        )
