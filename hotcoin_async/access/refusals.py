"""Which error a refusal stands for."""

import math
import re
import time
from collections.abc import Mapping
from datetime import UTC
from email.utils import parsedate_to_datetime

from msgspec import Struct

from ..codec.decoding import Json
from ..errors import (
    AuthenticationError,
    InsufficientFundsError,
    OrderNotFoundError,
    RateLimitError,
    RejectedError,
)

Kind = type[RejectedError] | None

_LONGEST_PAUSE = 3600.0


class Refusal(Struct):
    """An envelope that says no. A `kind` of None is a server fault, which proves nothing."""

    code: int | None
    message: str
    kind: Kind
    stale_clock: bool = False  # refused for its timestamp before anything was executed
    advice: str = ""


# The venues publish few codes, so an unlisted one is judged by its wording. Signs of a server
# fault come first: taking one for a refusal could duplicate an order.
_WORDING: list[tuple[str, Kind]] = [
    (
        r"time[d -]*out|internal|busy|(system|server|service|unknown|network) "
        r"(error|exception|unavailable)|超时|繁忙|内部错误|(系统|服务器?|网络|未知)(错误|异常)",
        None,
    ),
    (
        r"signature|\bsign\b|timestamp|\bts\b|nonce|(api|access) ?key|\bip\b|permission"
        r"|签名|时间戳|权限|白名单",
        AuthenticationError,
    ),
    (r"too (many requests|frequent)|频繁", RateLimitError),
    (r"insufficient|not enough|(余额|保证金|资金)不足", InsufficientFundsError),
    (r"order (does )?not (exist|found)|no such order|(订单|委单|委托)不存在", OrderNotFoundError),
]
_says_success = re.compile(r"success|ok|(委托|取消|撤单|下单)?成功", re.I).fullmatch
_is_blank = re.compile(rb'null|false|0|""|\[\s*\]|\{\s*\}').fullmatch


def contradicts_itself(refusal: Refusal, data: Json, write: bool) -> bool:
    """Whether it could be a success under a new code: it says so, or holds a write's result."""
    has_result = write and refusal.kind is not RateLimitError and not _is_blank(bytes(data))
    return has_result or bool(_says_success(refusal.message))


def classify(code: int | None, message: str, known: Mapping[int, Kind]) -> Refusal:
    """Judge by the venue's table of codes, and by the wording where that is not specific."""
    kind: Kind = RejectedError
    if code is not None:
        kind = known.get(code, None if 500 <= code < 600 else RejectedError)
    if kind is RejectedError:
        matches = (k for pattern, k in _WORDING if re.search(pattern, message[:500], re.I))
        kind = next(matches, RejectedError)
    return Refusal(code, message, kind)


def retry_after(header: str | None, default: float) -> float:
    """The seconds that a Retry-After header asks for, as a number or a date; an hour at most."""
    if header is None:
        return default
    try:
        seconds = float(header)
    except ValueError:
        try:
            moment = parsedate_to_datetime(header)
            # One of HTTP's three date forms names no zone, and all of them are in UTC.
            seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - time.time()
        except (ValueError, OverflowError):
            return default
    return min(seconds, _LONGEST_PAUSE) if 0 < seconds < math.inf else default
