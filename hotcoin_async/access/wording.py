"""What the words of a refusal suggest, what they prove, and what they mean in English."""

import re

from ..errors import (
    AuthenticationError,
    InsufficientFundsError,
    OrderNotFoundError,
    RateLimitError,
    RejectedError,
)

Kind = type[RejectedError] | None

_READ_UP_TO = 500
_NO_ORDER = r"order (does )?not (exist|found)|no such order|(订单|委单|委托)不存在"
# Signs of a server fault come first: taking one for a refusal could duplicate an order.
_SUGGESTIONS: list[tuple[str, Kind]] = [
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
    (_NO_ORDER, OrderNotFoundError),
]

_FUNDS = r"balances?|funds?|margin|assets?|positions?|collateral|money"
_TERM = (
    r"signature|sign|(api|access)[ _-]?key|timestamp|ts|nonce|ip( address)?|client_id"
    r"|(trade)?(price|amount)|quantity|size|volume|value|symbol|contract|market|side|leverage"
    r"|precision|param(eter)?s?|argument|request|address|order type"
)
_CHINESE_TERM = (
    r"签名|时间戳|参数|价格|数量|金额|精度|杠杆|合约|交易对|币种(ID)?|symbol|地址|API ?KEY"
)
# Each names what was wrong with the request. A word alone, such as "insufficient", does not.
_PLAIN = "|".join(
    (
        rf"(insufficient|not enough) (\w+ )?({_FUNDS})\b",
        rf"\b({_FUNDS}) (is |are )?(insufficient|not enough)",
        rf"\b(invalid|illegal|bad|wrong|incorrect|missing|expired|unknown|no such) "
        rf"(order )?({_TERM})\b",
        rf"\b({_TERM}) (is |has |was )?(invalid|illegal|wrong|incorrect|missing|required|expired"
        r"|error|mismatch|too (low|high|small|large)|out of range|below|above|exceeds|must"
        r"|already used|(does )?not (valid|allowed|exist|found|match|whitelisted|in)"
        r"|(verification|check) failed)\b",
        r"permission denied|no permission|unauthori[sz]ed|order (was |is )?(rejected|refused)",
        r"too (many requests|frequent)|rate limit (exceeded|reached)",
        r"(trading|market) (is )?(closed|suspended|paused|disabled)",
        rf"({_CHINESE_TERM})(错误|有误|无效|不正确|不合法|不存在|已?过期|[验校][证验]失败|过[高低大小])",
        rf"(无效|非法|请使用正确)的?({_CHINESE_TERM}|请求)",
        r"(余额|保证金|资金|仓位|持仓|可平\w{0,2}|权限)不足|不得[小大低高]于|必须[大小]于|过于频繁",
        r"(没有|无)权限|不在\w{0,4}白名单|暂停交易|没有K线类型",
        _NO_ORDER,
    )
)
# Words of a request that got further than the door, whatever else is said.
_DOUBT = (
    r"respon[ds]|\breply|replica|quorum|confirm|acknowledg|upstream|downstream|gateway|backend"
    r"|\bengine|database|cache|\bnodes?\b|in progress|processing|queued|accepted|submitted|\byet\b"
    r"|(status|state|result|outcome) (is )?(unknown|pending)|duplicate|already exists"
    r"|\bmay (have|be|still)|响应|处理中|确认|未知|已提交|已受理|重复|撮合|网关|节点|副本"
)

_GLOSSES = {
    "非法请求": "illegal request",
    "请使用正确的数量": "the quantity is not valid",
    "请使用正确的价格": "the price is not valid",
    "币种ID错误": "the symbol is malformed",
    "参数绑定异常": "a parameter is missing or malformed",
    "API未开放": "there is no such endpoint",
    "请求地址不存在": "there is no such endpoint",
    "无效API KEY": "the API key is not valid",
    "symbol有误": "the symbol is unknown or disabled",
    "委单不存在": "the order does not exist",
    "订单不存在": "the order does not exist",
    "委托不存在": "the order does not exist",
    "交易金额不得小于": "the order's value is below the minimum",
    "必须大于": "an amount is below the minimum",
    "合约不存在": "the contract does not exist",
    "没有K线类型": "there is no such candle interval",
    "服务器内部错误": "internal server error",
    "登录失败": "the login failed",
    "余额不足": "the balance is insufficient",
    "保证金不足": "the margin is insufficient",
    "仓位不足": "the position is too small",
    "签名错误": "the signature is wrong",
    "时间戳已过期": "the timestamp has expired",
    "过于频繁": "too many requests",
    "撤单失败": "the cancel failed",
    "参数错误": "a parameter is wrong",
    "价格错误": "the price is not valid",
    "数量错误": "the quantity is not valid",
    "系统繁忙": "the system is busy",
}


def suggested_kind(message: str) -> Kind:
    return next((kind for words, kind in _SUGGESTIONS if _has(words, message)), RejectedError)


def names_a_refusal(message: str) -> bool:
    return _has(_PLAIN, message)


def casts_doubt(message: str) -> bool:
    return _has(_DOUBT, message)


def glossed(message: str) -> str:
    """The message, with its meaning beside it if it is a known Chinese one."""
    meanings = dict.fromkeys(meaning for words, meaning in _GLOSSES.items() if words in message)
    return f"{message} [{'; '.join(meanings)}]" if meanings else message


def _has(pattern: str, message: str) -> bool:
    return re.search(pattern, message[:_READ_UP_TO], re.I) is not None
