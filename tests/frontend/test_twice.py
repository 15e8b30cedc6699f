"""Every form of every role is sent twice, in turn and at once. The cases are in twice/."""

import html
import inspect
import re
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from datetime import time
from importlib import import_module
from pkgutil import iter_modules
from types import SimpleNamespace

import pytest
from django.db import connection, transaction
from django.test import Client
from django.urls import resolve, reverse

from backend.audit.models import AuditEntry
from backend.receipts.keeping import Sending
from tests.cast import browser_of
from tests.frontend import twice
from tests.frontend.html_forms import button, buttons_of, followed, twin_of
from tests.frontend.test_access import CASES, people, subjects  # noqa: F401

FORMS = [
    form
    for module in iter_modules(twice.__path__)
    if module.name != "case"
    for form in import_module(f"{twice.__name__}.{module.name}").FORMS
]
# Scripts post to these to say how things stand now, which is the same however often it is said. The offline
# page's forms are posted by a script too, to the routes of her reading and her symptom check.
NO_FORMS = {"activity", "recording-draft", "offline"}
TAKES_POSTS = re.compile(r"POST|\b(posted|edit|press|attempt\w*)\(")
BOOKKEEPING = {"django_session", "cache", "receipts_receipt", "audit_auditentry"}
LOOKING = re.compile(r"\.(read|listed|searched|exported|uploaded_again)$")


class Database:
    """Threads cannot share a transaction, so changes are undone by putting the rows back."""

    def __init__(self):
        self.tables = connection.introspection.table_names()

    def rows(self):
        with connection.cursor() as cursor:
            return {table: cursor.execute(f'SELECT * FROM "{table}"').fetchall() for table in self.tables}

    def put_back(self, rows):
        changed = [table for table, now in self.rows().items() if now != rows[table]]
        with transaction.atomic(), connection.cursor() as cursor:
            for table in changed:
                cursor.execute(f'DELETE FROM "{table}"')
                for row in rows[table]:
                    values = [str(value) if isinstance(value, time) else value for value in row]
                    cursor.execute(f'INSERT INTO "{table}" VALUES ({", ".join(["%s"] * len(row))})', values)

    def effect_since(self, before):
        """Count the rows that were written or removed, and the audit log's entries for more than a look."""
        effect = Counter()
        for table, now in self.rows().items():
            if table not in BOOKKEEPING and now != before[table]:
                effect[f"{table} written"] = sum(row not in before[table] for row in now)
                effect[f"{table} gone"] = sum(row not in now for row in before[table])
        logged = AuditEntry.objects.order_by("id").values_list("action", flat=True)
        new = logged[len(before["audit_auditentry"]) :]
        return +effect + Counter(action for action in new if not LOOKING.search(action))


def url_of(route, world, at=None):
    case = CASES[route]
    return reverse(route, args=[getattr(world, at or case.subject).pk] if case.subject else case.arguments)


def client_of(world, who):
    user = getattr(world, who)
    return twin_of(browser_of(user) if user else Client())


def filled_in(typed, world):
    values = {name: value(world) if callable(value) else value for name, value in typed.items()}
    return {name: getattr(value, "pk", value) for name, value in values.items()}


def at_once(send, client, monkeypatch):
    """Both have left before either is answered, and both have asked for the receipt before either goes on."""
    claim, has_asked, both = Sending.claim, threading.local(), threading.Barrier(2, timeout=60)

    def claim_together(sending):
        is_first = claim(sending)
        if not vars(has_asked):
            has_asked.once = True
            both.wait()
        return is_first

    def click(twin):
        both.wait()
        try:
            return twin, send(twin)
        finally:
            connection.close()

    with monkeypatch.context() as patch, ThreadPoolExecutor(2) as pool:
        patch.setattr(Sending, "claim", claim_together)
        return list(pool.map(click, [twin_of(client), twin_of(client)]))


def offered_by(page):
    buttons = buttons_of(page) if page.get("Content-Language") == "en" else []
    return {(each.route, each.words) for each in buttons if each.route not in NO_FORMS}


def check_told(form, client, answer):
    """Return the page that the person ends on."""
    page = followed(client, answer)
    text = str(page.headers) if page.streaming else " ".join(html.unescape(page.text).split())
    refusal = re.search(
        r'data-refusal>.{200}|class="errorlist.{200}|notice error" role="status">.{200}', text
    )
    assert not refusal, f"it was refused: {refusal[0]}"
    assert page.status_code == 200 and form.says in text, f"{page.status_code}, with no “{form.says}”"
    return page


def try_twice(form, world, database, offered, pressed):
    if form.prepare:
        form.prepare(world)
    client = client_of(world, form.by)
    url = form.page(world) if callable(form.page) else url_of(form.page, world, form.at)
    page = client.get(url + form.query, follow=True)
    for press in form.presses:
        offered |= offered_by(page)
        chosen, typed = button(page, press.button), filled_in(press.typed, world)
        pressed.add((chosen.route, chosen.words))
        if press is not form.presses[-1]:
            chosen.send(twin_of(client), typed)
            page = followed(client, chosen.send(client, typed))
    before, unsent = database.rows(), twin_of(client)

    first = chosen.send(client, typed)
    effect = database.effect_since(before)
    page = check_told(form, client, first)
    assert bool(effect) == form.acts, f"its effect was {effect}"
    offered |= offered_by(page)

    between = database.rows()
    second = chosen.send(client, typed)
    assert not (more := database.effect_since(between)), f"in turn, it acted again: {more}"
    assert second.get("Location") == first.get("Location"), "in turn, it led elsewhere"
    check_told(form, client, second)
    assert not form.acts or second.content == first.content, "in turn, it showed another page"

    database.put_back(before)
    (_, one), (twin, other) = at_once(lambda twin: chosen.send(twin, typed), unsent, world.monkeypatch)
    assert (both := database.effect_since(before)) == effect, f"at once, it did {both} in place of {effect}"
    assert (one.status_code, one.get("Location")) == (other.status_code, other.get("Location"))
    assert not form.acts or one.content == other.content, "at once, they showed different pages"
    check_told(form, twin, other)


def takes_posts(view):
    if hasattr(view, "view_class"):
        return hasattr(view.view_class, "post")
    return bool(TAKES_POSTS.search(inspect.getsource(view)))


@pytest.mark.django_db(transaction=True)
def test_every_form_sent_twice_acts_once_and_says_so(people, subjects, edf_with_no_fetus):  # noqa: F811
    database, offered, pressed, posted_to, wrong = Database(), set(), set(), set(), []
    cast = (
        subjects
        | people
        | {"patient": subjects["patient"], "her": people["patient"], "edf": edf_with_no_fetus}
    )
    start, world = database.rows(), SimpleNamespace(**cast)
    for route, case in CASES.items():
        url = url_of(route, world)
        if url.startswith("/api/"):
            continue
        if takes_posts(resolve(url).func):
            posted_to.add(route)
        if case.method == "get" and not case.query and case.allowed:
            who = "doctor" if "doctor" in case.allowed else min(case.allowed)
            page = client_of(world, "her" if who == "patient" else who).get(url)
            offered |= offered_by(page)

    for form in FORMS:
        database.put_back(start)
        with pytest.MonkeyPatch.context() as monkeypatch:
            world = SimpleNamespace(**deepcopy(cast), monkeypatch=monkeypatch)
            try:
                try_twice(form, world, database, offered, pressed)
            except Exception as error:
                wrong.append(f"{form}: {error!r:.400}")

    wrong += [f"no case presses “{words}” of {route}" for route, words in sorted(offered - pressed)]
    wrong += [f"no case posts to {route}" for route in posted_to - NO_FORMS - {route for route, _ in pressed}]
    assert not wrong, "\n".join(wrong)
