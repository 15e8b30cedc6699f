"""How every file is handed out: with its length and a tag, and in parts, so that a broken download can go on.

A stored file is answered as an open file. The web server then sends it without a worker thread, however slowly
it is read. No middleware may wrap or compress an answer that has ``Accept-Ranges``.
"""

import hashlib
import io
import re
from collections.abc import Callable
from typing import IO, Any

from django.http import FileResponse, HttpRequest, HttpResponse, HttpResponseBase
from django.utils.cache import get_conditional_response
from django.utils.http import content_disposition_header, quote_etag
from django.utils.translation import gettext as _

from backend.base.errors import DamagedFileError, UnavailableError
from backend.base.storage import store

BINARY = "application/octet-stream"
BLOCK_BYTES = 2**20  # In a bucket, each read is a request.
# Anything else, such as several ranges, may be answered with the whole file (RFC 9110, 14.2).
ONE_RANGE = re.compile(r"bytes=(?:([0-9]{1,18})-([0-9]{0,18})|-([0-9]{1,18}))", re.IGNORECASE)


class LostFileError(UnavailableError):
    """The store lacks the file, or holds one of another length."""


def stored_response(
    request: HttpRequest,
    key: str,
    *,
    name: str,
    size_bytes: int,
    sha256: str,
    content_type: str = BINARY,
    open_file: Callable[[], IO[bytes]] | None = None,
) -> HttpResponseBase:
    """The size and the hash are those noted when the file was stored. ``open_file`` unpacks it."""

    def answer(part: range) -> FileResponse:
        lost = LostFileError(_("The server's copy of this file is missing or damaged. Tell its operator."))
        try:
            file = open_file() if open_file else store.open_lazily(key)
        except DamagedFileError:
            raise
        except FileNotFoundError as error:
            raise lost from error
        except OSError as error:
            raise UnavailableError(_("The file cannot be read now. Try again in a few minutes.")) from error
        if file.seek(0, io.SEEK_END) != size_bytes:
            file.close()
            raise lost
        file.seek(part.start)
        response = FileResponse(_Until(file, part.stop), content_type=content_type)
        response.block_size = BLOCK_BYTES
        return response

    return _response(request, answer, name, size_bytes, sha256, content_type)


def bytes_response(request: HttpRequest, content: bytes, *, name: str, content_type: str) -> HttpResponseBase:
    """For a file that is small enough to be in memory already."""

    def answer(part: range) -> HttpResponse:
        return HttpResponse(content[part.start : part.stop], content_type=content_type)

    return _response(request, answer, name, len(content), hashlib.sha256(content).hexdigest(), content_type)


def _response(
    request: HttpRequest,
    answer: Callable[[range], HttpResponseBase],
    name: str,
    size_bytes: int,
    sha256: str,
    content_type: str,
) -> HttpResponseBase:
    etag = quote_etag(sha256)
    if conditional := get_conditional_response(request, etag=etag):
        conditional["ETag"] = etag
        return conditional
    asked = _range_asked(request, etag, size_bytes)
    if asked is not None and not asked:
        return HttpResponse(status=416, headers={"Content-Range": f"bytes */{size_bytes}"})
    part = asked or range(size_bytes)
    response = HttpResponse(content_type=content_type) if request.method == "HEAD" else answer(part)
    if asked:
        response.status_code = 206
        response["Content-Range"] = f"bytes {part[0]}-{part[-1]}/{size_bytes}"
    response["Content-Length"] = len(part)
    response["Content-Disposition"] = content_disposition_header(True, name) or ""
    response["Accept-Ranges"], response["ETag"] = "bytes", etag
    return response


def _range_asked(request: HttpRequest, etag: str, size_bytes: int) -> range | None:
    """None stands for the whole file, and an empty range for one that lies outside it."""
    found = ONE_RANGE.fullmatch(request.headers.get("Range", ""))
    if not found or request.method != "GET" or request.headers.get("If-Range", etag) != etag:
        return None
    first, last, tail = found.groups()
    if tail:
        return range(max(size_bytes - int(tail), 0), size_bytes)
    if last and int(last) < int(first):
        return None
    return range(int(first), min(int(last) + 1, size_bytes) if last else size_bytes)


class _Until:
    """A file that ends early. The web server sends it by its descriptor, or pickles it if it has none."""

    def __init__(self, file: IO[bytes], end: int) -> None:
        self._file, self._end = file, end

    def __reduce__(self) -> tuple[Any, ...]:
        return _Until, (self._file, self._end)

    def read(self, size: int = -1) -> bytes:
        left = max(self._end - self.tell(), 0)
        return self._file.read(left if size < 0 else min(size, left))

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek((0, self.tell(), self._end)[whence] + offset)

    def tell(self) -> int:
        return self._file.tell()

    def fileno(self) -> int:
        return self._file.fileno()

    def close(self) -> None:
        self._file.close()
