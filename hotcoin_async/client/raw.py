"""A call to an endpoint that the library has no method for."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

from ..codec.decoding import decode_any
from ..errors import InvalidRequestError
from ..http.call import Call
from ..http.limiter import Priority

_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")
_is_path = re.compile(r"/[\w/%.~!$&'()*+,;=:@-]*", re.ASCII).fullmatch
_is_a_known_write = re.compile(r"place|cancel|batch|selfmatch|(withdraw|transfer)/?$", re.I).search
_words = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])").findall
_names_an_action = re.compile(
    r"\b(apply|submit|create|add|new|close|change|set|setting|lever|update|modify|amend|edit"
    r"|replace|delete|remove|revoke|confirm|execute|send|pay|buy|sell|borrow|repay|redeem"
    r"|subscribe|purchase|convert|stake|unstake|claim)\b(?! gears)"
).search
_names_a_movement = re.compile(r"withdraw|transfer|\b(asset|loan|swap|exchange)\b").search
_ends_as_a_listing = re.compile(
    r"\b(list|bills?|history|records?|details?|info|query|get|status|address(es)?|fees?|quota"
    r"|limits?|balances?|withdrawals|transfers|deposits?|config|currencies|chains)( by \w+)?$"
).search


def raw_call(
    method: str, path: str, params: Mapping[str, object] | None, body: Any, signed: bool
) -> Call[Any]:
    if not isinstance(method, str) or method.upper() not in _METHODS:
        raise InvalidRequestError(f"method must be one of {', '.join(_METHODS)}")
    if not isinstance(path, str) or not _is_path(path):
        raise InvalidRequestError(
            f"path must start with / and be percent-encoded, with no query; got {path!r}"
        )
    if not isinstance(params, Mapping | None):
        raise InvalidRequestError(f"params must be a mapping, not {type(params).__name__}")
    for fields in (params, body):
        if isinstance(fields, Mapping) and not all(isinstance(name, str) for name in fields):
            raise InvalidRequestError("the names in params and body must be text")
    method = method.upper()
    call = Call(method, path, lambda reply: decode_any(reply.data), params, body, signed)
    call.write = method != "GET" or _may_change_state(unquote(path), params or {}, signed)
    if call.write:
        call.priority = Priority.CANCEL if method == "DELETE" else Priority.PLACE
    return call


def _may_change_state(path: str, params: Mapping[str, object], signed: bool) -> bool:
    """Some endpoints that move money also answer a GET, and those must not be retried."""
    if _is_a_known_write(path):
        return True
    words = " ".join(_words(path)).lower()
    if not signed or _ends_as_a_listing(words):
        return False
    has_a_sum = any(re.search("amount|quantity", name, re.I) for name in params)
    return has_a_sum or bool(_names_an_action(words) or _names_a_movement(words))
