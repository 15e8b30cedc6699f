"""What the recording's page asks for while its trace grows."""

from uuid import UUID

from django.db.models import Q
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBadRequest, JsonResponse
from django.template.loader import render_to_string

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.recordings.models import Recording
from devices.ingest.models import Stream
from devices.live.models import Piece
from devices.live.reading import LOOK_BACK_S
from devices.live.status import status_of
from devices.live.turns import STEP_S

# More than can be redrawn at once, so that every answer also brings new ones.
MOST_PIECES = 2 * LOOK_BACK_S // STEP_S


def news(request: HttpRequest, pk: UUID) -> HttpResponse:
    """Answer with the trace after ``after_s``, and what was redrawn since.

    The page that asks was audited when it was opened.
    """
    user = user_of(request)
    recording = log.find(user, Recording.objects.treated_by(user).with_status(), pk)
    after = request.GET.get("after_s", "0")
    if not (after.isascii() and after.isdigit() and len(after) < 10):
        return HttpResponseBadRequest("after_s must be a whole number of seconds.", "text/plain")
    if not recording.is_being_analysed:
        return JsonResponse({"isOver": True})
    if (stream := Stream.objects.filter(recording=recording).select_related("live_trace").first()) is None:
        raise Http404
    # One query, so that no update can come between the new pieces and those that were redrawn with them.
    unseen = Piece.objects.filter(Q(end_s__gt=int(after)) | Q(redrawn_s__gt=int(after)), trace=stream.pk)
    rows = unseen.order_by("end_s").values(
        "start_s", "end_s", "fetal_bpm", "maternal_bpm", "in_step", "drawn"
    )
    pieces = [
        {key: value for key, value in row.items() if key != "drawn"} | row["drawn"]
        for row in rows[:MOST_PIECES]
    ]
    status = status_of(stream)
    return JsonResponse(
        {
            "movementsS": status.movements_s,
            "isOver": False,
            "pieces": pieces,
            "hasMore": len(pieces) == MOST_PIECES,
            "status": render_to_string("live/status.html", {"status": status}),
        }
    )
