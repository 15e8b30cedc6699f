import email
import email.policy
import re

from tests.running_demo import wait_for


def link_mailed_to(demo, address):
    def find():
        for path in (demo.folder / "mail").glob("*"):
            mail = email.message_from_bytes(path.read_bytes(), policy=email.policy.default)
            if mail["To"] == address and (
                link := re.search(r"/accounts/invitation/\S+/", mail.get_content())
            ):
                return link[0]
        return None

    return wait_for(find, 60, "the invitation")


def accept(page):
    page.get_by_label("Choose a password").fill("three quiet words")
    page.get_by_label("The password again").fill("three quiet words")
    page.get_by_role("button", name="Accept the invitation").click()
