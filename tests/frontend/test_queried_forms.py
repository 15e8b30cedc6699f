import re

import pytest
from django import forms
from django.http import HttpResponse

from backend.base.errors import query_unlikely
from frontend.editing import QueriedForm, Refusal, attempt


class WeightForm(QueriedForm):
    weight_kg = forms.IntegerField()


def send(**data):
    """Return whether it was saved, and what a tick on the form that comes back would send."""
    form = WeightForm(data)

    def save():
        doubts = ["Heavy."] if form.cleaned_data["weight_kg"] > 200 else []
        query_unlikely(doubts, confirmed=form.is_confirmed)
        return HttpResponse()

    is_saved = not isinstance(attempt(form, save), Refusal)
    box = re.search(r'name="is_right" value="(\w+)"[^>]*>', str(form))
    assert not (box and "checked" in box[0])
    return is_saved, box and box[1]


def test_likely_input_is_not_queried():
    assert send(weight_kg="70") == (True, None)


@pytest.mark.parametrize(("typed_next", "is_saved"), [("700", True), ("707", False), ("70", True)])
def test_a_confirmation_holds_only_for_what_was_queried(typed_next, is_saved):
    was_saved, tick = send(weight_kg="700")

    assert not was_saved
    assert send(weight_kg=typed_next, is_right=tick)[0] == is_saved
