"""Signed reports. They are read here, and signed only in the portal, where the doctor sees the trace."""

from typing import Any
from uuid import UUID

from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.api import answers
from backend.base.api_fields import LimitedSerializer
from backend.base.serving import bytes_response
from backend.patients.api import PatientDataFilter, PatientDataViewSet
from backend.reports.copies import pdf_for_reader
from backend.reports.documents import signed_pdf
from backend.reports.figures import SignedFigures
from backend.reports.models import Awaited, Grade, NextStep, Report
from processing.review.figures import REPORTED_CODES

STATUSES = {
    "current": Q(retraction=None, amended_by=None),
    "replaced": Q(retraction=None, amended_by__isnull=False),
    "retracted": Q(retraction__isnull=False),
}


def pdf_response(
    request: HttpRequest, report: Report, *, language: str = "", as_signed: bool = False
) -> HttpResponseBase:
    pdf = signed_pdf(report) if as_signed else pdf_for_reader(report, language)
    name = f"report-{report.pk.hex[:8]}{'-replaced' if hasattr(report, 'amended_by') else ''}.pdf"
    return bytes_response(request, pdf, name=name, content_type="application/pdf")


def status_of(report: Report) -> str:
    return (
        "retracted"
        if hasattr(report, "retraction")
        else "replaced"
        if hasattr(report, "amended_by")
        else "current"
    )


class BlankAsNull(serializers.ChoiceField):
    def to_representation(self, value: str) -> Any:
        return value or None


class EarlierReadSerializer(serializers.Serializer):
    name = serializers.CharField()
    role = serializers.CharField()
    signed_at = serializers.DateTimeField()
    classification = BlankAsNull(Grade.choices, allow_null=True)


class CriteriaSerializer(serializers.Serializer):
    outcome = serializers.CharField(help_text="As trace.criteria of a result has it.")
    met_at_s = serializers.FloatField(allow_null=True)
    unmet = serializers.ListField(child=serializers.CharField())


class ReportSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    patient = serializers.UUIDField(source="patient_id")
    recording = serializers.UUIDField(source="recording_id")
    status = serializers.SerializerMethodField(
        help_text="A retracted report's recording was another patient's, or was withdrawn. What it said is null."
    )
    amends = serializers.UUIDField(source="amends_id", allow_null=True)
    replaced_by = serializers.UUIDField(source="amended_by.pk", allow_null=True)
    signed_at = serializers.DateTimeField()
    retracted_at = serializers.DateTimeField(source="retraction.retracted_at", allow_null=True)
    signed_by = serializers.CharField(source="signer_name", allow_null=True)
    signer_role = serializers.CharField(allow_null=True, help_text="doctor or midwife.")
    earlier_reads = EarlierReadSerializer(
        many=True, allow_null=True, help_text="Who signed before, and her class."
    )
    awaits = BlankAsNull(
        Awaited.choices,
        allow_null=True,
        help_text="Set if this is urgent advice that went out before the last signature.",
    )
    awaits_new_review = serializers.BooleanField(
        source="recording.awaits_review",
        allow_null=True,
        help_text="The recording was analysed again or called into doubt after the last report, or awaits a signature.",
    )
    next_step = serializers.ChoiceField(NextStep.choices, allow_null=True)
    message = serializers.CharField(allow_null=True, help_text="In plain words, for her.")
    findings = serializers.CharField(allow_null=True)
    indication = serializers.CharField(allow_null=True)
    baseline = BlankAsNull(Grade.choices, allow_null=True)
    variability = BlankAsNull(Grade.choices, allow_null=True)
    accelerations = BlankAsNull(Grade.choices, allow_null=True)
    decelerations = BlankAsNull(Grade.choices, allow_null=True)
    classification = BlankAsNull(Grade.choices, allow_null=True)
    plan = serializers.CharField(allow_null=True)
    carry_on_reason = serializers.CharField(
        allow_null=True,
        help_text="Why she was told to carry on, despite an immediate alert or a dangerous finding.",
    )
    criteria = CriteriaSerializer(
        many=True, allow_null=True, help_text="The antenatal criteria of each baby."
    )
    gestation_days = serializers.IntegerField(allow_null=True, help_text="On the day of the recording.")
    pdf_sha256 = serializers.CharField(allow_null=True)

    @extend_schema_field(serializers.ChoiceField(list(STATUSES)))
    def get_status(self, report: Report) -> str:
        return status_of(report)

    def to_representation(self, report: Report) -> dict[str, Any]:
        whole = super().to_representation(report)
        kept = ("id", "patient", "recording", "status", "amends", "replaced_by", "signed_at", "retracted_at")
        return dict.fromkeys(whole) | {name: whole[name] for name in kept} if whole["retracted_at"] else whole


class FigureSerializer(serializers.Serializer):
    measure = serializers.ChoiceField(REPORTED_CODES)
    value = serializers.FloatField(allow_null=True)
    is_corrected = serializers.BooleanField(help_text="The value is a doctor's, not the program's.")
    reason = serializers.CharField(allow_null=True, help_text="Why there is no value.")


class ReportInFullSerializer(ReportSerializer):
    figures = FigureSerializer(many=True, allow_null=True)
    automatic_findings = serializers.ListField(
        child=serializers.CharField(),
        allow_null=True,
        help_text="What the program found, as the PDF lists it.",
    )
    cautions = serializers.ListField(child=serializers.CharField(), allow_null=True)


class ReportFilter(PatientDataFilter):
    recording = serializers.UUIDField(required=False)
    status = serializers.ChoiceField(list(STATUSES), required=False)


class PdfQuery(LimitedSerializer):
    signed = serializers.BooleanField(
        default=False, help_text="Give the signed bytes, whose hash is pdf_sha256, even of a replaced report."
    )


class ReportViewSet(PatientDataViewSet):
    queryset = Report.objects.none()
    serializer_class = ReportSerializer
    arrival_field = "signed_at"
    lookups = {"recording": "recording"}

    def _visible(self) -> QuerySet[Report]:
        return Report.objects.visible_to(user_of(self.request)).select_related(
            "recording", "amended_by", "retraction"
        )

    @extend_schema(parameters=[ReportFilter], responses=answers({200: ReportSerializer(many=True)}))
    def list(self, request: Request) -> Response:
        """Signed reports, the last signed first. Those that were replaced or retracted say so."""
        filters = self.query_as(ReportFilter)
        return self.listed(self._visible().filter(STATUSES.get(filters.get("status", ""), Q())), filters)

    @extend_schema(responses=answers({200: ReportInFullSerializer}))
    def retrieve(self, request: Request, pk: UUID) -> Response:
        """One report, with the figures that it was signed on and the cautions that go with them."""
        report = log.read(user_of(request), self._visible(), pk, "report.read")
        body = {
            **ReportSerializer(report).data,
            "figures": None,
            "automatic_findings": None,
            "cautions": None,
        }
        if body["status"] != "retracted":
            signed = SignedFigures(report)
            body["cautions"] = signed.cautions + signed.further_babies
            if not signed.unreadable:  # An empty list would say that nothing was found.
                figures = [one for one in signed.figures if one.measure in REPORTED_CODES]
                body["figures"] = FigureSerializer(figures, many=True).data
                body["automatic_findings"] = signed.automatic_findings
        return Response(body)

    @extend_schema(parameters=[PdfQuery], responses=answers({(200, "application/pdf"): OpenApiTypes.BINARY}))
    @action(detail=True)
    def pdf(self, request: Request, pk: UUID) -> HttpResponseBase:
        """The PDF as it was signed; a replaced report's is marked as such on each page. A retracted report has none."""
        user = user_of(request)
        report = log.read(user, Report.objects.visible_to(user).unretracted(), pk, "report.downloaded")
        return pdf_response(request, report, as_signed=self.query_as(PdfQuery)["signed"])
