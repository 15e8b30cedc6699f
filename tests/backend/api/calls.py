from backend.audit.models import AuditEntry

API = "/api/v1/"


def post(client, path, **body):
    return client.post(API + path, body, content_type="application/json")


def ids(client, path, **query):
    answer = client.get(API + path, query)
    assert answer.status_code == 200, answer.text
    return [row["id"] for row in answer.json()["results"]]


def last_audit():
    return AuditEntry.objects.order_by("id").last()
