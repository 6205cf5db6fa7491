"""Why a signature was refused, as far as the evidence shows."""

import re
from typing import Any

from ..client import Client
from ..errors import RejectedError

_HOO_IP_REFUSED = 1010315
# A message may echo the request, in which "Timestamp=" blames nothing.
_BLAMED = {
    "the clock": r"(timestamp|\bts)\b(?! ?[=%])|时间戳",
    "an IP restriction": r"(?<![a-z])ip(?![a-z])|(white|allow) ?list|白名单",
    "the key's permissions": r"permission|权限",
    "the key": r"(api|access)[ _-]?key(?![a-z=])|client_id(?!=)|密钥",
}
_FLAWS = {
    "is masked or cut short": r"\*\*|\.\.\.|…|•",
    "is a placeholder": r"^<.*>$|^\$|^%\w+%$|^\{.*\}$",
    "starts with its own name": r"^[\w -]*(key|secret) ?[=:] ?[^=]",
    "has a space in it": r"\s",
    "holds a character that is not ASCII": r"[^ -~]",
    "ends with a comma or a semicolon": r"[,;]$",
}


def diagnose(
    client: Client[Any], error: RejectedError, *, signed_well: bool, better_host: str | None
) -> str:
    """The cause, a colon, and what to do. It never shows any part of a key.

    `signed_well` is whether another signed call passed, which clears the key and its secret.
    """
    if better_host:
        return f"the signing host: the same call passes with sign_host={better_host!r}"
    if not signed_well and (flaw := _flaw(client)):
        return f"the key's form: {flaw}"
    blamed = [cause for cause, words in _BLAMED.items() if re.search(words, error.message, re.I)]
    if error.code == _HOO_IP_REFUSED:
        blamed = ["an IP restriction"]
    if len(blamed) == 2 and blamed[1] == "the key":  # as in "this API key has no permission"
        del blamed[1]
    if len(blamed) == 1:
        return f"{blamed[0]}: {_advice(client, blamed[0])}"
    if blamed:
        return f"cannot tell: the exchange names {' and '.join(blamed)} at once"
    if signed_well:
        return "cannot tell: other signed calls pass, so the key and its secret are right"
    clock = ", the clock" if client.internals.rest.clock.unanswered else ""
    return (
        "cannot tell: the exchange gives no cause and the key's form looks right. "
        f"Check that the secret belongs to this key{clock}, and the key's list of IP addresses"
    )


def _flaw(client: Client[Any]) -> str | None:
    keys = client.internals.keys
    if keys.flaw:
        return keys.flaw
    key, secret = keys.require()
    for name, value in (("KEY", key), ("SECRET", secret)):
        for flaw, pattern in _FLAWS.items():
            if re.search(pattern, value, re.I):
                return f"{keys.prefix}_API_{name} {flaw}; set it to the bare text"
    # A swapped pair is not tried the other way round, as a request shows its key in the clear.
    return (
        f"{keys.prefix}_API_KEY and {keys.prefix}_API_SECRET are equal" if key == secret else None
    )


def _advice(client: Client[Any], cause: str) -> str:
    if cause == "an IP restriction":
        return "add this machine's public address, or its proxy's, to the key's list"
    if cause == "the key's permissions":
        return "allow this key to read the account"
    if cause == "the key":
        return "the exchange does not take it; is it expired, for another venue, or the secret?"
    clock = client.internals.rest.clock
    if clock.unanswered:
        return "the timestamp was refused and the exchange's time could not be read; set the clock"
    return (
        f"the timestamp was refused, though corrected by {clock.offset_ms:+} ms; "
        "set this machine's clock, and look for a slow or caching proxy"
    )
