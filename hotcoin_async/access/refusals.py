"""Which error a refusal stands for."""

import math
import re
import time
from collections.abc import Mapping
from datetime import UTC
from email.utils import parsedate_to_datetime

from msgspec import Struct

from ..codec.decoding import Json
from ..errors import OrderNotFoundError, RateLimitError, RejectedError
from .wording import Kind as Kind
from .wording import casts_doubt, names_a_refusal, suggested_kind

_LONGEST_PAUSE = 3600.0


class Refusal(Struct):
    """An envelope that says no. A `kind` of None is a server fault, which proves nothing."""

    code: int | None
    message: str
    kind: Kind
    stale_clock: bool = False  # refused for its timestamp before anything was executed
    advice: str = ""
    proved: bool = True  # by a listed code or by plain words; otherwise `kind` is a guess
    listed: bool = False

    def proves_no_order(self) -> bool:
        """A placement that is "not found" was looked for, so it may have been made."""
        return self.proved and (self.listed or self.kind is not OrderNotFoundError)


_says_success = re.compile(r"success|ok|(委托|取消|撤单|下单)?成功", re.I).fullmatch
_is_blank = re.compile(rb'null|false|0|""|\[\s*\]|\{\s*\}').fullmatch


def contradicts_itself(refusal: Refusal, data: Json, write: bool) -> bool:
    """Whether it could be a success under a new code: it says so, or holds a write's result."""
    has_result = write and refusal.kind is not RateLimitError and not _is_blank(bytes(data))
    return has_result or bool(_says_success(refusal.message))


def classify(code: int | None, message: str, known: Mapping[int, Kind]) -> Refusal:
    """Judge by the venue's table of codes, and by the wording where that is not specific."""
    listed = code in known
    kind: Kind = RejectedError
    if code is not None:
        kind = known.get(code, None if 500 <= code < 600 else RejectedError)
    if kind is not RejectedError:
        return Refusal(code, message, kind, listed=listed)
    proved = (listed or names_a_refusal(message)) and not casts_doubt(message)
    return Refusal(code, message, suggested_kind(message), proved=proved, listed=listed)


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
