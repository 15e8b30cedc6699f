"""A form that is sent twice acts once, and both sendings get the answer to the first.

``{% csrf_token %}`` gives every form a random key, which js/form_key.js restores after Back. The same key with the
same content is a repeat. Other content, or a freshly loaded page, makes a new form. A view needs to do nothing
if it ends in a redirect. Refusals, previews and downloads change nothing, so they are simply made again.
"""

import hashlib
import json
import logging
import re
import threading
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import timedelta
from typing import Any, TypeVar

from django.conf import settings
from django.contrib import auth, messages
from django.core.files.uploadedfile import UploadedFile
from django.db import DatabaseError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import Resolver404, resolve
from django.utils.translation import gettext as _

from backend.receipts.keeping import Sending
from frontend import errors
from frontend.account import session

KEY_FIELD = "form_key"
# The page fills these in, and differently when Back loads it again. They are not what the person said.
NOT_TYPED = re.compile(r"csrfmiddlewaretoken|sender_key|(\w+-)?seen(_\w+)?")
LONGEST_WAIT_S = 20
LOOK_EVERY_S = 0.05
# In one process: people who keep pressing must not take all of its threads.
MOST_WAITING = 4
DOUBLE_PRESS = timedelta(seconds=5)
SESSION_HANDED_ON_FOR = timedelta(minutes=1)
SECRET_SHOWN_FOR = timedelta(minutes=10)
View = TypeVar("View", bound=Callable[..., Any])
logger = logging.getLogger(__name__)


def repeatable(view: View) -> View:
    """Mark a view that takes a repeat by itself, or only reads. It gets no receipt, and never waits for one."""
    vars(view)["is_repeatable"] = True
    return view


def result_page(response: HttpResponse) -> HttpResponse:
    """Mark a page that tells what a form has done, where a redirect cannot: one that shows a secret, say."""
    vars(response)["is_result"] = True
    return response


@dataclass(frozen=True)
class _Answer:
    user: str
    location: str
    page: str
    messages: list[tuple[int, str]]
    session_before: str
    session_after: str
    cookies: list[str]


@dataclass
class _Handling:
    """What the middleware knows of one request."""

    session: str
    first: _Answer | None = None
    age: timedelta = timedelta()
    has_waited_in_vain: bool = False
    reaches_view: bool = False

    @property
    def missed_first_answer(self) -> bool:
        """A browser drops the first answer at the second click, and with it any new session that it began."""
        first = self.first
        return first is not None and self.session == first.session_before and self.age < SESSION_HANDED_ON_FOR


class OnceMiddleware:
    """It stands before the sessions' middleware, so that a repeat finds the session as the first left it."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response
        self.waiting = threading.BoundedSemaphore(MOST_WAITING)

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if (sending := _sending_of(request)) is None:
            return self.get_response(request)
        handling = vars(request)["once"] = _Handling(request.COOKIES.get(settings.SESSION_COOKIE_NAME, ""))
        if not (sending.claim() or self._wait_for_first(sending, handling)):
            if handling.first and handling.missed_first_answer:
                request.COOKIES[settings.SESSION_COOKIE_NAME] = handling.first.session_after
            return self.get_response(request)
        response = self.get_response(request)
        try:
            if answer := _answer_to_keep(request, response, handling):
                sending.keep(asdict(answer))
            else:
                sending.release()
        except DatabaseError:  # The action is done, and its answer must still arrive.
            logger.exception("A form's receipt could not be written")
        return response

    def _wait_for_first(self, sending: Sending, handling: _Handling) -> bool:
        """Note the first sending's answer. Return True if it did nothing, and it is this one's turn."""
        give_up_s = time.monotonic() + LONGEST_WAIT_S
        while (kept := sending.answer()) is None:
            if time.monotonic() >= give_up_s or not self.waiting.acquire(blocking=False):
                handling.has_waited_in_vain = True
                return False
            time.sleep(LOOK_EVERY_S)
            self.waiting.release()
            if sending.claim():
                return True
        handling.first, handling.age = _Answer(**kept[0]), kept[1]
        return False

    def process_view(self, request: HttpRequest, view: Any, *arguments: Any) -> HttpResponse | None:
        """By now it is known who is signed in. An answer is repeated only to the person who got it."""
        if (handling := vars(request).get("once")) is None:
            return None
        handling.reaches_view = request.user.is_authenticated or not getattr(view, "login_required", True)
        if handling.has_waited_in_vain:
            return errors.still_busy(request)
        if handling.first and handling.first.user == _user_of(request):
            return _repeat(request, handling.first, handling)
        return None


def _sending_of(request: HttpRequest) -> Sending | None:
    if request.method != "POST":
        return None
    try:
        view = resolve(request.path_info).func
    except Resolver404:
        return None
    is_api = getattr(view, "csrf_exempt", False)
    if is_api or getattr(view, "is_repeatable", False) or not request.POST.get(KEY_FIELD):
        return None
    typed = sorted(item for item in request.POST.lists() if not NOT_TYPED.fullmatch(item[0]))
    files = sorted((name, [_digest(file) for file in sent]) for name, sent in request.FILES.lists())
    return Sending(f"{request.POST[KEY_FIELD]} {request.get_full_path()}", json.dumps([typed, files]))


def _digest(file: UploadedFile) -> str:
    digest = hashlib.sha256()
    for chunk in file.chunks():
        digest.update(chunk)
    file.seek(0)
    return f"{digest.hexdigest()} {file.name}"


def _user_of(request: HttpRequest) -> str:
    is_known = request.user.is_authenticated or session.enrolling(request)
    return request.session.get(auth.SESSION_KEY, "") if is_known else ""


def _answer_to_keep(request: HttpRequest, response: HttpResponse, handling: _Handling) -> _Answer | None:
    location = response.get("Location", "")
    if not handling.reaches_view or not (location or vars(response).get("is_result")):
        return None
    said = [(message.level, str(message)) for message in messages.get_messages(request)] if location else []
    if any(level == messages.ERROR for level, _text in said):
        return None
    new_session = response.cookies.get(settings.SESSION_COOKIE_NAME)
    return _Answer(
        user=_user_of(request),
        location=location,
        page="" if location else response.content.decode(),
        messages=said,
        session_before=handling.session,
        session_after=handling.session if new_session is None else new_session.value,
        cookies=[cookie.OutputString() for cookie in response.cookies.values()],
    )


def _repeat(request: HttpRequest, first: _Answer, handling: _Handling) -> HttpResponse:
    is_same_session = handling.missed_first_answer or handling.session == first.session_after
    if first.page and is_same_session and handling.age < SECRET_SHOWN_FOR:
        response = HttpResponse(first.page)
    else:
        response = redirect(first.location or "home")
        # Reading takes them off the queue, where the first answer's still are if the browser dropped it.
        said = [(message.level, str(message)) for message in messages.get_messages(request)]
        said += [(level, text) for level, text in first.messages]
        if first.page or handling.age > DOUBLE_PRESS:
            said.append((messages.INFO, _("You had already sent this form. Nothing was done a second time.")))
        for level, text in dict.fromkeys(said):
            messages.add_message(request, level, text)
    if handling.missed_first_answer:
        for cookie in first.cookies:
            response.cookies.load(cookie)
    return response
