"""The recordings' API as it is served. Recordings lie below review, so their own app cannot give a result."""

from uuid import UUID

from django.utils.translation import gettext as _
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.api import answers
from backend.base.errors import ConflictError
from backend.recordings import api
from backend.recordings.models import RecordingStatus
from backend.reports.reviewed import result_of


class RecordingViewSet(api.RecordingViewSet):
    @extend_schema(responses=answers({200: OpenApiTypes.OBJECT}))
    @action(detail=True)
    def analysis(self, request: Request, pk: UUID) -> Response:
        """The newest result as reviewed, for the patient's doctors. 409 until the recording's status is `done`."""
        recording = self._treated(pk)
        analysis = recording.analysis if recording.status == RecordingStatus.DONE else None
        if analysis is None or (result := result_of(analysis)) is None:
            raise ConflictError(
                _("There is no result: the status is %(status)s.") % {"status": recording.status}
            )
        log.record(user_of(request), "analysis.read", analysis)
        return Response(result.to_dict())
