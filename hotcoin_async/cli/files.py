"""Writing a file so that a failed run leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import InvalidRequestError


def check_writable(name: str | Path) -> None:
    """Call it before a long download, so that a bad name costs no wait."""
    path = Path(name)
    if path.is_dir() or str(name).endswith(("/", os.sep)):
        why = "it names a folder"
    elif path.exists() and not os.access(path, os.W_OK):
        why = "it is read-only"
    elif _is_stream(path):
        return
    elif not (folder := Path(os.path.realpath(path)).parent).is_dir():
        why = "its folder does not exist"
    elif not path.exists() and not os.access(folder, os.W_OK):
        why = "its folder is read-only"
    else:
        return
    raise InvalidRequestError(f"cannot write {name}: {why}")


@contextmanager
def replacing(name: str | Path) -> Iterator[BinaryIO]:
    """A draft beside the file, which takes its place only if the block ends well."""
    check_writable(name)
    target = Path(os.path.realpath(name))  # a link stays a link
    if _is_stream(Path(name)) or not os.access(target.parent, os.W_OK):
        with open(name, "wb") as file:  # no draft can take the place of these
            yield file
        return
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)  # first, as the old file may be private
            yield file
        with draft.open("rb+") as written:  # anew, as the caller's wrapper may have closed it
            os.fsync(written.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """A pipe or a device. /dev/stdout is one even where the shell has pointed it at a file."""
    descriptor = os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    return descriptor or (path.exists() and not path.is_file())
