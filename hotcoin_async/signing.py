"""The three signature schemes, as pure functions: no clock, no randomness, no I/O."""

import hmac
from binascii import b2a_base64
from collections.abc import Mapping

from .codec.encoding import query, texts

__all__ = ["sign_hoo", "sign_hoo_wallet", "sign_hotcoin"]


def sign_hotcoin(
    secret: str, method: str, host: str, path: str, params: Mapping[str, object]
) -> str:
    """Hotcoin's signature version 2, in Base64 and not yet percent-encoded.

    `params` holds every query parameter but `Signature`, unencoded and in any order. None and
    empty values are left out. Raises InvalidRequestError for a value that cannot be sent.
    """
    pairs = sorted(pair for pair in texts(params).items() if pair[1])
    return sign_query(keyed(secret), method.upper(), host.lower(), path, query(pairs))


def sign_hoo(secret: str, client_id: str, nonce: str, ts: int) -> str:
    """Hoo's signature for trading and the socket login, in hex. `ts` is Unix seconds."""
    return _hmac(secret, f"client_id={client_id}&nonce={nonce}&ts={ts}").hex()


def sign_hoo_wallet(
    secret: str, key: str, timestamp_ms: int, method: str, path: str, payload: str
) -> str:
    """Hoo's wallet signature, in hex. `payload` is the query or the JSON body, exactly as sent."""
    return _hmac(secret, f"{timestamp_ms}{key}{method.upper()}{path}{payload}").hex()


def keyed(secret: str) -> hmac.HMAC:
    return hmac.new(secret.encode(), digestmod="sha256")


def sign_query(key: hmac.HMAC, method: str, host: str, path: str, encoded: str) -> str:
    mac = key.copy()
    mac.update(f"{method}\n{host}\n{path}\n{encoded}".encode())
    return b2a_base64(mac.digest(), newline=False).decode()


def _hmac(secret: str, message: str) -> bytes:
    return hmac.digest(secret.encode(), message.encode(), "sha256")
