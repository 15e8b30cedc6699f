import gettext
import io
import shutil
import zipfile

import pytest
from babel.messages.catalog import Catalog
from django.template import Context, Template
from django.utils.translation import trans_real
from hatchling.builders.wheel import WheelBuilder

from tools.catalogue import ROOT, faults, read_catalogue, update
from tools.extraction import ExtractionError, Phrase, extract, phrases_in_python, phrases_in_template

UKRAINIAN = "frontend/locale/uk/LC_MESSAGES/django.po"
DAYS = Phrase("One day", "%(n)s days")


def test_the_ukrainian_catalogue_is_complete_and_sound():
    found = list(faults(read_catalogue(ROOT / UKRAINIAN), extract(ROOT)))

    assert not found, f"{len(found)} faults; run `make messages` and translate:\n" + "\n".join(found[:40])


def test_python_strings_are_found_with_their_contexts_and_plurals():
    source = """
_("One " "sentence.")
translation.gettext_lazy("Lazy")
ngettext("One day", "%(n)s days", n)
pgettext_lazy("verb", "Record")
npgettext("ecg", "lead", "leads", n)
Message("Lost: %(share)d%% of %(what)s", share=3, what=Message("the trace"))
gettext(text.template)
print("Not marked")
"""

    assert set(phrases_in_python(source, "a.py")) == {
        Phrase("One sentence."),
        Phrase("Lazy"),
        DAYS,
        Phrase("Record", context="verb"),
        Phrase("lead", "leads", "ecg"),
        Phrase("Lost: %(share)d%% of %(what)s"),
        Phrase("the trace"),
    }


@pytest.mark.parametrize(
    "call", ['_(f"Dear {x}")', 'Message("a " + x)', '_("a" if x else "b")', '_("{}".format(x))']
)
def test_a_string_that_is_built_before_it_is_translated_is_refused(call):
    with pytest.raises(ExtractionError, match=r"a\.py:1"):
        list(phrases_in_python(call, "a.py"))


def test_a_template_gives_exactly_the_strings_that_django_looks_up(monkeypatch):
    source = """
<p>gettext("Not marked")</p>{# {% translate "A comment" %} #}
{% translate "It's 5% lost" %} {% translate 'Record' context 'verb' %} {{ x|default:_("10% more") }}
{% blocktranslate with a=x %}<b>{{ a }}</b>% of "it"{% endblocktranslate %}
{% blocktranslate trimmed %}
  Two
  lines
{% endblocktranslate %}
{% blocktranslate count n=2 %}One day{% plural %}{{ n }} days{% endblocktranslate %}
"""
    asked = set()

    class Listener(gettext.NullTranslations):
        def gettext(self, message):
            context, _, text = message.rpartition("\x04")
            asked.add(Phrase(text, context=context or None))
            return message

        def ngettext(self, singular, plural, n):
            asked.add(Phrase(singular, plural))
            return plural

    Template("")  # The first template loads every tag library, and that looks up strings too.
    monkeypatch.setattr(trans_real._active, "value", Listener(), raising=False)
    Template(source).render(Context({"x": ""}))

    assert set(phrases_in_template(source, "a.html")) == asked
    assert len(asked) == 6


@pytest.mark.parametrize(
    ("english", "translation", "flags", "fault"),
    [
        ("<b>%(a)s</b> of %(b).1f%%", "%(b).1f%%: <b>%(a)s</b>", [], None),
        ("Call", " ", [], "empty"),
        ("Call", "Дзвінок", ["fuzzy"], "fuzzy"),
        ("By %(time)s", "До %(when)s", [], "placeholders differ"),
        ("%(n).1f ms", "%(n)d мс", [], "placeholders differ"),
        ("%(n)d%% lost", "втрачено %(n)d%", [], "placeholders differ"),
        ("Rate %{y:.0f}", "Частота %{x:.0f}", [], "placeholders differ"),
        ('<a href="/a">Go</a>', '<a href="/b">Далі</a>', [], "tags differ"),
        (("One day", "%(n)s days"), ("%(n)s день", "%(n)s дні", "%(n)s днів"), [], None),
        (("One day", "%(n)s days"), ("Один день", "%(n)s дні", "%(n)s днів"), [], "placeholders differ"),
        (("One day", "%(n)s days"), ("%(n)s день", "%(n)s дні", ""), [], "empty"),
    ],
)
def test_each_fault_of_an_entry_is_named(english, translation, flags, fault):
    catalogue = Catalog(locale="uk")
    catalogue.add(english, translation, flags=flags)
    phrase = Phrase(*english) if isinstance(english, tuple) else Phrase(english)

    assert list(faults(catalogue, {phrase: []})) == ([f"{fault}: {english!r}"] if fault else [])


@pytest.fixture
def catalogue_path(tmp_path):
    path = tmp_path / UKRAINIAN
    path.parent.mkdir(parents=True)
    header = (ROOT / UKRAINIAN).read_text(encoding="utf-8").partition("\n\n")[0]
    path.write_text(
        f'{header}\n\nmsgid "Call"\nmsgstr "Дзвінок"\n\nmsgid "Old"\nmsgstr "Старе"\n', encoding="utf-8"
    )
    return path


def test_an_update_keeps_translations_adds_new_strings_and_then_changes_nothing(catalogue_path):
    phrases = {Phrase("Call"): ["a.py"], Phrase("Call", context="verb"): ["b.html"], DAYS: ["a.py"]}
    before = {fault.partition(":")[0] for fault in faults(read_catalogue(catalogue_path), phrases)}

    update(catalogue_path, phrases)
    once = catalogue_path.read_text(encoding="utf-8")
    update(catalogue_path, phrases)

    assert before == {"missing", "obsolete"}
    assert '#: a.py\nmsgid "Call"\nmsgstr "Дзвінок"' in once
    assert catalogue_path.read_text(encoding="utf-8") == once
    assert list(faults(read_catalogue(catalogue_path), phrases)) == [
        "empty: 'Call'",
        "empty: ('One day', '%(n)s days')",
        "obsolete: 'Old'",
    ]


def test_a_wheel_holds_the_compiled_catalogue(catalogue_path, tmp_path):
    for name in ("pyproject.toml", "hatch_build.py", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, tmp_path)

    (wheel,) = WheelBuilder(str(tmp_path)).build(directory=str(tmp_path / "dist"), versions=["standard"])

    with zipfile.ZipFile(wheel) as files:
        compiled = io.BytesIO(files.read(UKRAINIAN.replace(".po", ".mo")))
    assert gettext.GNUTranslations(compiled).gettext("Call") == "Дзвінок"
