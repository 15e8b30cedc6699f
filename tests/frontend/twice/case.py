"""How to fill in each form. test_twice.py sends them all twice, and fails on a form that has no case.

Each other module here has the FORMS of one part of the portal. ``world`` stands for the people and the subjects of
test_access.py, by their names there; but ``patient`` is the record, and ``her`` the user. Whatever a case does
to it, or patches with ``world.monkeypatch``, is undone before the next.
"""


class Press:
    """Type into a form, and press the button with these words. A value may be a row, or a function of the world."""

    def __init__(self, button, typed=None, /, **more):
        self.button, self.typed = button, (typed or {}) | more


class Form:
    def __init__(self, by, page, *presses, says, at=None, query="", prepare=None, acts=True):
        """``by`` opens the route ``page``, and makes the presses. The page that follows holds the words ``says``.

        ``at`` names the route's subject, if it is not that of its access case. ``page`` may also be a function of
        the world that gives a URL. ``prepare(world)`` runs first. A search or a download has ``acts=False``.
        """
        self.by, self.page, self.presses, self.says = by, page, presses, says
        self.at, self.query, self.prepare, self.acts = at, query, prepare, acts

    def __str__(self):
        return f"{self.by}, {getattr(self.page, '__name__', self.page)}, “{self.presses[-1].button}”"
