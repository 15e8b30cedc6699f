from tests.frontend.access.case import ADMINS, DOCTORS, Case

CASES = {name: Case(DOCTORS | ADMINS) for name in ("monthly-report", "monthly-report-csv")}
