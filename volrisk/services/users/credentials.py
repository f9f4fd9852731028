"""Passwords and tokens, and the hashes that are stored in their place."""

import hashlib
import secrets
import threading

from volrisk.books.user import check_password

_HASHING = threading.Semaphore(2)  # Each hash takes 64 MB, and anyone can ask a server for one.


def hash_password(password: str) -> str:
    """A salted Argon2id hash of a password that is fit to use."""
    check_password(password)
    return _argon2(password)


def password_matches(password: str, stored_hash: str | None) -> bool:
    """With no hash it takes as long as with one, so that the time does not tell who has a login."""
    from argon2 import PasswordHasher
    from argon2.exceptions import InvalidHashError, VerificationError

    if stored_hash is None:
        _argon2(password)
        return False
    try:
        with _HASHING:
            return PasswordHasher().verify(stored_hash, password.encode(errors="surrogatepass"))
    except (VerificationError, InvalidHashError):
        return False


def new_token() -> str:
    """256 random bits, after a prefix by which a leaked token can be known."""
    return f"volrisk_{secrets.token_urlsafe(32)}"


def digest_of(token: str) -> str:
    """A token is too random to guess, so a quick hash is enough."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _argon2(password: str) -> str:
    from argon2 import PasswordHasher

    with _HASHING:
        return PasswordHasher().hash(password.encode(errors="surrogatepass"))
