"""Ed25519 keys and signatures, in the forms that signing tools write them."""

import base64
from contextlib import suppress

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from django.utils.translation import gettext as _

from backend.base.errors import RefusedError

KEY_BYTES, SIGNATURE_BYTES = 32, 64


def read_public_key(text: str) -> bytes:
    """Take PEM, OpenSSH's line, or the bare key in hexadecimal or Base64."""
    if "PRIVATE KEY" in text:
        raise RefusedError(_("This is a private key. Keep it secret, and give only its public half."))
    written = text.strip().encode()
    for load in (serialization.load_pem_public_key, serialization.load_ssh_public_key):
        with suppress(ValueError, UnsupportedAlgorithm):
            if isinstance(key := load(written), Ed25519PublicKey):
                return key.public_bytes_raw()
    if bare := _decoded(written, KEY_BYTES):
        return bare
    raise RefusedError(_("This is not an Ed25519 public key in PEM, OpenSSH, hexadecimal or Base64 form."))


def read_signature(content: bytes) -> bytes:
    if signature := content if len(content) == SIGNATURE_BYTES else _decoded(content, SIGNATURE_BYTES):
        return signature
    raise RefusedError(_("An Ed25519 signature is 64 bytes: raw, in hexadecimal or in Base64."))


def is_signed_by(public_hex: str, signature: bytes, image: bytes) -> bool:
    try:
        Ed25519PublicKey.from_public_bytes(bytes.fromhex(public_hex)).verify(signature, image)
    except InvalidSignature:
        return False
    return True


def _decoded(written: bytes, size_bytes: int) -> bytes | None:
    written = b"".join(written.split())
    with suppress(ValueError):
        is_hex = len(written) == 2 * size_bytes
        value = bytes.fromhex(written.decode()) if is_hex else base64.b64decode(written, validate=True)
        if len(value) == size_bytes:
            return value
    return None
