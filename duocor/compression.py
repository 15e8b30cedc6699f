"""Compresses pages and JSON, except where the compressed size could give a secret away (BREACH)."""

from django.http import HttpRequest, HttpResponseBase
from django.middleware.gzip import GZipMiddleware

TEXT_TYPES = (
    "text/",
    "application/json",
    "application/fhir+json",
    "application/vnd.oai.openapi",
    "image/svg",
)
# These show secrets beside what was typed: tokens, a second factor's key, recovery codes, the webhook's secret.
SECRET_PAGES = ("/accounts/", "/clinic/")
SAFE_UNDER_THEM = ("/clinic/audit/",)


class CompressionMiddleware(GZipMiddleware):
    """Django pads the size at random, and masks the CSRF token anew on every page.

    To learn from sizes, another site must have the browser make many requests. Those are never compressed.
    """

    def process_response(self, request: HttpRequest, response: HttpResponseBase) -> HttpResponseBase:
        # A file keeps its length and its byte ranges, so that its download can be resumed.
        is_file = response.streaming or response.has_header("Accept-Ranges") or response.status_code == 206
        is_from_elsewhere = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        shows_secret = vars(response).get("is_result") or (
            request.path.startswith(SECRET_PAGES) and not request.path.startswith(SAFE_UNDER_THEM)
        )
        is_text = response.get("Content-Type", "").startswith(TEXT_TYPES)
        if is_file or is_from_elsewhere or shows_secret or not is_text:
            return response
        return super().process_response(request, response)
