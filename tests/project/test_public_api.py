"""The public API is a promise: a line of public_api.txt may be added, but not changed."""

import enum
import inspect
import subprocess
import sys
import typing
from pathlib import Path

import hotcoin_async
from hotcoin_async import recording, sandbox, signing, topics
from hotcoin_async.integrations import ccxt, frames, metrics, redis

HERE = Path(__file__).parents[1]
MODULES = hotcoin_async, topics, signing, sandbox, recording, ccxt, frames, metrics, redis
NOT_BUILT_BY_USERS = ("Client", "HooWallet", "LabelledSubscription", "Mirror", "Subscription")


def public_names():
    """Each name with its object. A client's method is listed again only if its arguments differ."""
    for module in MODULES:
        for name in sorted(module.__all__):
            value = getattr(module, name)
            if inspect.ismodule(value):
                continue
            name = f"{module.__name__}.{name}".removeprefix("hotcoin_async.")
            yield name, value
            for member in dir(value) if inspect.isclass(value) else ():
                owner = next((base for base in value.__mro__ if member in vars(base)), object)
                found = getattr(value, member)
                ours = owner.__module__.startswith("hotcoin_async") and not member.startswith("_")
                if ours and (inspect.isroutine(found) or isinstance(found, property)):
                    shared = getattr(hotcoin_async.Client, member, None)
                    inherits = issubclass(value, hotcoin_async.Client) and name != "Client"
                    if not (inherits and shared and shape(shared) == shape(found)):
                        yield f"{name}.{member}", found


def shape(value):
    if isinstance(value, property) or value.__name__ in NOT_BUILT_BY_USERS:
        return ""
    if isinstance(value, enum.EnumType):
        return ": " + " ".join(f"{member.name}={member.value}" for member in value)
    parameters = []
    for parameter in inspect.signature(value).parameters.values():
        if typing.get_origin(parameter.annotation) is typing.Unpack:
            [options] = typing.get_args(parameter.annotation)
            parameters += [
                inspect.Parameter(name, parameter.KEYWORD_ONLY, default=...)
                for name in (typing.get_origin(options) or options).__annotations__
            ]
        elif not parameter.name.startswith("_") and parameter.name != "self":
            parameters.append(parameter.replace(annotation=parameter.empty))
    text = str(inspect.Signature(parameters)).replace("Ellipsis", "...")
    if inspect.isclass(value) and issubclass(value, Exception):
        text += " < " + ", ".join(base.__name__ for base in value.__bases__)
    return text + " async" * inspect.iscoroutinefunction(value)


def test_names_and_signatures_are_as_promised():
    found = [name + shape(value) for name, value in public_names()]
    assert found == (HERE / "public_api.txt").read_text().splitlines()


def test_every_public_name_is_documented():
    def text(value):
        return value.__doc__ if inspect.isclass(value) else inspect.getdoc(value)

    assert [name for name, value in public_names() if not text(value)] == []


def test_a_users_programs_pass_strict_type_checking(tmp_path):
    command = [sys.executable, "-m", "mypy", "--strict", f"--cache-dir={tmp_path}"]
    files = ["tests/typed_program.py", "examples/market_maker.py"]
    done = subprocess.run([*command, *files], cwd=HERE.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_aiohttp_is_not_loaded_before_a_client_is_used():
    program = "import sys, hotcoin_async; hotcoin_async.HotcoinSpot(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=HERE.parent).split()
    assert b"hotcoin_async" in loaded and b"aiohttp" not in loaded
