from tests.frontend.access.case import DOCTORS, Case

CASES = {
    "worklist": Case(DOCTORS),
}
