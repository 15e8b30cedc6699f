"""Reads a page's forms and sends them as a browser would, with their hidden fields and the cookies."""

from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass, field
from html.parser import HTMLParser
from urllib.parse import urljoin, urlsplit

from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.urls import resolve


@dataclass
class _Form:
    attributes: dict = field(default_factory=dict)
    values: dict = field(default_factory=lambda: defaultdict(list))
    ticks: dict = field(default_factory=dict)
    names: set = field(default_factory=set)


@dataclass
class Button:
    form: _Form
    attributes: dict
    page_url: str
    words: str = ""

    @property
    def url(self):
        return urljoin(self.page_url, self.attributes.get("formaction") or self.form.attributes.get("action"))

    @property
    def route(self):
        return resolve(urlsplit(self.url).path).url_name

    def send(self, client, typed=None):
        """A file is given as its bytes, and a tick as True."""
        typed = {
            name: self.form.ticks.get(name, value) if value is True else value
            for name, value in (typed or {}).items()
        }
        assert not typed.keys() - self.form.names, f"no such fields: {typed.keys() - self.form.names}"
        files = {
            name: SimpleUploadedFile(f"{name}.edf", value)
            for name, value in typed.items()
            if type(value) is bytes
        }
        own = {self.attributes["name"]: self.attributes.get("value", "")} if "name" in self.attributes else {}
        return client.post(self.url, {**self.form.values, **typed, **files, **own})


class _Reader(HTMLParser):
    def __init__(self, url):
        super().__init__()
        self.url, self.buttons, self.by_id = url, [], defaultdict(_Form)
        self.form = self.button = self.select = self.textarea = None

    def handle_starttag(self, tag, attributes):
        given = {name: value or "" for name, value in attributes}
        name, kind = given.get("name"), given.get("type")
        if tag == "form":
            self.form = self.by_id[given.get("id", object())]
            self.form.attributes = given
        form = self.by_id[given["form"]] if "form" in given else self.form
        if form is None:
            return
        if given.get("class") == "visually-hidden":
            self.button = None
        elif tag == "button":
            if kind != "button" and not given.keys() & {"hidden", "disabled"}:
                self.button = Button(form, given, self.url)
                self.buttons.append(self.button)
        elif tag == "option" and self.select:
            values = form.values[self.select["name"]]
            if "multiple" in self.select:
                values += [given["value"]] if "selected" in given else []
            elif "selected" in given or not values:
                values[:] = [given["value"]]
        elif name and "disabled" not in given:
            form.names.add(name)
            if tag == "select":
                self.select = given
            elif tag == "textarea":
                self.textarea = form.values[name] = [""]
            elif kind in ("checkbox", "radio"):
                form.ticks[name] = given.get("value", "on")
                form.values[name] += [given.get("value", "on")] if "checked" in given else []
            elif kind != "file":
                form.values[name].append(given.get("value", ""))

    def handle_data(self, text):
        if self.button:
            self.button.words = " ".join(f"{self.button.words} {text}".split())
        if self.textarea:
            self.textarea[0] += text.removeprefix("\n").replace("\n", "\r\n")

    def handle_endtag(self, tag):
        if tag in ("form", "button", "select", "textarea"):
            setattr(self, tag, None)


def buttons_of(page):
    """Return those that post a form."""
    if not page.get("Content-Type", "").startswith("text/html") or page.streaming:
        return []
    reader = _Reader(page.wsgi_request.get_full_path())
    reader.feed(page.text)
    return [button for button in reader.buttons if button.form.attributes.get("method") == "post"]


def button(page, words):
    found = [each for each in buttons_of(page) if each.words == words]
    assert found, f"no “{words}” among {sorted({each.words for each in buttons_of(page)})}"
    return found[0]


def twin_of(client):
    """A client with the cookies that this one has now, as a second click has. It checks CSRF tokens."""
    twin = Client(enforce_csrf_checks=True)
    twin.cookies = deepcopy(client.cookies)
    return twin


def followed(client, answer):
    return client.get(answer.url.partition("#")[0], follow=True) if answer.status_code == 302 else answer
