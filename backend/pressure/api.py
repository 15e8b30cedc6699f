"""The recordings' API as it is served. Recordings lie below calibration, so cannot know what was withdrawn."""

from typing import Any

from backend.pressure.calibrating import without_withdrawn
from backend.recordings import api
from backend.recordings.models import Analysis


class RecordingViewSet(api.RecordingViewSet):
    def result_of(self, analysis: Analysis) -> dict[str, Any]:
        return without_withdrawn(analysis, super().result_of(analysis))
