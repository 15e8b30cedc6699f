from typing import Any

from allauth.account import forms

from backend.identity.restores import last_restore_id


class ResetTokens(forms.EmailAwarePasswordResetTokenGenerator):
    """A link ends when the password changes. A restore brings the old password back, but must not bring the link."""

    def _make_hash_value(self, user: Any, timestamp: int) -> str:
        return super()._make_hash_value(user, timestamp) + last_restore_id()
