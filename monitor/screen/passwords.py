"""Password hashes, as they stand in the configuration."""

import hashlib
import hmac
import re
import secrets
import unicodedata

_FORM = re.compile(r"scrypt:[0-9a-f]{32}:[0-9a-f]{64}")


def hash_password(password: str, salt: bytes | None = None) -> str:
    salt = salt or secrets.token_bytes(16)
    typed = unicodedata.normalize("NFC", password).encode(errors="replace")
    return f"scrypt:{salt.hex()}:{hashlib.scrypt(typed, salt=salt, n=2**14, r=8, p=5, dklen=32).hex()}"


def is_right(password: str, stored: str | None) -> bool:
    """An unknown user takes as long as a known one."""
    salt = bytes.fromhex(stored.split(":")[1]) if stored else None
    return hmac.compare_digest(hash_password(password, salt), stored or "")


def checked_hash(text: str) -> str:
    if not _FORM.fullmatch(text):
        raise ValueError("not a hash, expected what `trackside password` prints")
    return text
