"""What the recording's page asks for while its trace grows."""

from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBadRequest, JsonResponse
from django.template.loader import render_to_string

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.recordings.models import Recording
from devices.ingest.models import Stream
from devices.live.models import Piece
from devices.live.standing import standing_of

MOST_PIECES = 600


def news(request: HttpRequest, pk: UUID) -> HttpResponse:
    """Answer with the trace after ``after_s``. The page that asks was audited when it was opened."""
    user = user_of(request)
    recording = log.find(user, Recording.objects.treated_by(user).with_status(), pk)
    after = request.GET.get("after_s", "0")
    if not (after.isascii() and after.isdigit() and len(after) < 10):
        return HttpResponseBadRequest("after_s must be a whole number of seconds.", "text/plain")
    if not recording.is_being_analysed:
        return JsonResponse({"isOver": True})
    if (stream := Stream.objects.filter(recording=recording).select_related("live_trace").first()) is None:
        raise Http404
    new = Piece.objects.filter(trace=stream.pk, end_s__gt=int(after)).order_by("end_s")
    pieces = list(new.values("start_s", "end_s", "fetal_bpm", "maternal_bpm", "in_step")[:MOST_PIECES])
    return JsonResponse(
        {
            "isOver": False,
            "pieces": pieces,
            "hasMore": len(pieces) == MOST_PIECES,
            "standing": render_to_string("live/standing.html", {"standing": standing_of(stream)}),
        }
    )
