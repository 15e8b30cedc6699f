from django.contrib.auth.decorators import login_not_required
from django.db import Error as DatabaseError
from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_safe

from backend.recordings.models import Recording


@login_not_required
@require_safe
def healthz(request: HttpRequest) -> JsonResponse:
    """An upload needs the database. It does not need the broker or a worker."""
    try:
        Recording.objects.exists()
    except DatabaseError:
        return JsonResponse({"status": "no database"}, status=503)
    return JsonResponse({"status": "ok"})
