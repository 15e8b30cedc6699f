"""/metrics takes no person's token. tests/operations/ tries it with its own."""

from tests.frontend.access.case import ANYONE, Case

CASES = {"readyz": Case(ANYONE), "metrics": Case(set(), refusal=401)}
