"""The journal's SQLite file: who may open it, and durable writes off the event loop."""

import asyncio
import contextlib
import errno
import hashlib
import os
import shutil
import sqlite3
import stat
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO, Literal, TypeAlias, TypeVar, get_args

import msgspec

from ..errors import ClosedError, HotcoinError, InvalidRequestError, UnavailableError

Table = Literal["markets", "orders", "intents", "fills"]
Rows: TypeAlias = dict[Table, dict[str, bytes]]
Changes: TypeAlias = Mapping[tuple[Table, str], bytes | None]

_T = TypeVar("_T")

VERSION = 1
TABLES: tuple[Table, ...] = get_args(Table)
REBIND = "UPDATE owner SET key_hash = NULL"

_APPLICATION_ID = b"HOTJ"
_APPLICATION_ID_AT = 68
_SQLITE_MAGIC = b"SQLite format 3\0"
_LOGS = ("-wal", "-journal")
_WAL_PAGES, _PAGE_BYTES = 128, 4096
_LOCK_WAIT = 0.5
_DISK_TROUBLE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EMFILE, errno.ENFILE)
_IN_USE = "is in use by another process"

# Closing any descriptor of a file drops all of this process's POSIX locks on it, so a file
# that is open here must be recognised without opening it again.
_claimed: set[tuple[int, int]] = set()
_claiming = threading.Lock()


class JournalFile:
    """One journal file, held by one tracker. All disk work runs in order on a private thread."""

    def __init__(
        self, path: str | os.PathLike[str], *, venue: str, zone: str | None, key: str
    ) -> None:
        if not isinstance(path, (str, os.PathLike)):
            raise InvalidRequestError(f"journal must be a path, not {type(path).__name__}")
        self._database = _Database(os.fsdecode(path), venue, zone, key)
        self._worker: ThreadPoolExecutor | None = None
        self._closing: tuple[ThreadPoolExecutor, Future[None]] | None = None

    async def open(self, check: Callable[[Rows], object] | None = None) -> Rows:
        """Take the file, or create it, and return every row, oldest key first.

        Raises InvalidRequestError, with the file untouched, if it is not ours to use, and
        UnavailableError if the disk fails. `check` sees the rows before anything is changed,
        and raises ValueError to have the file refused as damaged.
        """
        if self._worker is not None:
            raise self._database.refusal("is already open")
        await self.close()
        self._worker = ThreadPoolExecutor(1, thread_name_prefix="hotcoin-journal")
        try:
            return await _outcome(self._worker.submit(self._database.open, check))
        except BaseException:
            await self.close()
            raise

    async def write(self, changes: Changes) -> None:
        """Store all of `changes` durably, or none and raise UnavailableError. None deletes.

        Writes happen in the order of the calls. Cancelling one does not stop it.
        """
        if self._worker is None:
            raise ClosedError("the journal is closed")
        await _outcome(self._worker.submit(self._database.write, dict(changes)))

    async def close(self) -> None:
        """Finish the writes under way and free the file. Cancelling it does not stop that."""
        if self._worker is not None:
            worker, self._worker = self._worker, None
            self._closing = worker, worker.submit(self._database.close)
            worker.shutdown(wait=False)
        if self._closing is not None:
            worker, closed = self._closing
            await _outcome(closed)
            worker.shutdown()  # its last job is done, so this only sees the thread out


def _outcome(job: Future[_T]) -> asyncio.Future[_T]:
    return asyncio.shield(asyncio.wrap_future(job))


class _Database:
    """The blocking half of `JournalFile`."""

    def __init__(self, name: str, venue: str, zone: str | None, key: str) -> None:
        self._name, self._venue, self._zone, self._key = name, venue, zone, key
        self._path = Path(name)
        self._identity: tuple[int, int] | None = None
        self._connection: sqlite3.Connection | None = None

    def refusal(self, reason: str) -> InvalidRequestError:
        return InvalidRequestError(f"the journal {self._name!r} {reason}")

    def open(self, check: Callable[[Rows], object] | None) -> Rows:
        try:
            self._claim()
            self._inspect(check)
            return self._take()
        except HotcoinError:
            raise
        except (OSError, sqlite3.Error, ValueError, msgspec.MsgspecError) as error:
            raise self._explain(error) from error

    def write(self, changes: Changes) -> None:
        connection = self._connection
        if connection is None:
            raise ClosedError("the journal is closed")
        try:
            # SQLite would go on writing to a deleted file, which no restart can find.
            if _identity(self._path.stat()) != self._identity:
                raise OSError("the file was replaced")
            with connection:
                connection.execute("BEGIN")
                for (table, key), value in changes.items():
                    if value is None:
                        connection.execute(f"DELETE FROM {table} WHERE key = ?", (key,))
                    else:
                        connection.execute(
                            f"INSERT INTO {table} VALUES (?, ?) "
                            "ON CONFLICT (key) DO UPDATE SET value = excluded.value",
                            (key, value.decode()),
                        )
        except (OSError, sqlite3.Error) as error:
            raise self._failure("written", error) from error

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
        if self._identity is not None:
            with _claiming:
                _claimed.remove(self._identity)
        self._connection = self._identity = None

    def _claim(self) -> None:
        if "\0" in self._name:
            raise self.refusal("is no usable path: it holds a null character")
        self._path = path = Path(os.path.realpath(os.path.expanduser(self._name)))
        if not path.parent.is_dir():
            raise self.refusal(f"cannot be created: there is no folder {str(path.parent)!r}")
        with _claiming:
            if not path.exists():
                if self._name.endswith(("/", os.sep)):
                    raise self.refusal("names a directory, not a file")
                path.touch(0o600)
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                kind = "a directory" if stat.S_ISDIR(status.st_mode) else "no regular file"
                raise self.refusal(f"is not a journal: it is {kind}")
            if _identity(status) in _claimed:
                raise self.refusal("is in use by another tracker in this process")
            self._identity = _identity(status)
            _claimed.add(self._identity)
        if not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)):
            raise self.refusal("cannot be written: the file or its folder is read-only")

    def _inspect(self, check: Callable[[Rows], object] | None) -> None:
        """Find every reason to refuse the file, without changing a byte of it or beside it."""
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(self._path.open("rb"))
            self._keep_writers_out(file)
            header = file.read(100)
            if not header:
                return
            if not header.startswith(_SQLITE_MAGIC):
                raise self.refusal("is not a journal: it is no SQLite file")
            if len(header) < 100:
                raise ValueError("it is cut short")
            if not header.startswith(_APPLICATION_ID, _APPLICATION_ID_AT):
                raise self.refusal("is not a journal: it is another program's SQLite database")
            uri = f"{self._path.as_uri()}?immutable=1"
            # SQLite folds the log of a crashed run into the file even if it only reads.
            if logs := [log for log in _LOGS if os.path.exists(f"{self._path}{log}")]:
                copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "journal")
                file.seek(0)
                with copy.open("wb") as target:
                    shutil.copyfileobj(file, target)
                for log in logs:
                    shutil.copyfile(f"{self._path}{log}", f"{copy}{log}")
                uri = copy.as_uri()
            connection = stack.enter_context(contextlib.closing(_connect(uri)))
            if _is_new(connection):
                return
            self._check_owner(connection)
            if (verdict := _pragma(connection, "integrity_check(1)")) != "ok":
                raise ValueError(" ".join(str(verdict).split()))
            rows = _read(connection)
            if check is not None:
                check(rows)

    def _keep_writers_out(self, file: BinaryIO) -> None:
        if sys.platform != "win32":  # there, SQLite's own lock refuses us a little later
            import fcntl

            try:
                fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise self.refusal(_IN_USE) from None

    def _check_owner(self, connection: sqlite3.Connection) -> None:
        version = _pragma(connection, "user_version")
        if not isinstance(version, int) or version < 1:
            raise ValueError("it has no format version")
        if version > VERSION:
            raise self.refusal(
                f"has format version {version}, and this release reads version {VERSION}: "
                "upgrade hotcoin_async"
            )
        owners = connection.execute("SELECT venue, zone, salt, key_hash FROM owner").fetchall()
        if len(owners) != 1:
            raise ValueError("it does not name one owner")
        [(venue, zone, salt, key_hash)] = owners
        if venue != self._venue:
            raise self.refusal(f"belongs to the venue {venue!r}, not {self._venue!r}")
        if zone != self._zone:
            raise self.refusal(f"belongs to the zone {zone!r}, not {self._zone!r}")
        if key_hash is not None and key_hash != self._hash(salt):
            raise self.refusal(
                f"belongs to another API key; if the account is the same, rebind it with `{REBIND}`"
            )

    def _take(self) -> Rows:
        self._connection = connection = _connect(f"{self._path.as_uri()}?mode=rw")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")  # on macOS, fsync alone is not durable
        if _is_new(connection):
            connection.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
            connection.execute("PRAGMA auto_vacuum = FULL")
        with connection:
            connection.execute("BEGIN EXCLUSIVE")
            if _is_new(connection):
                self._create(connection)
            self._check_owner(connection)  # again: another process may have come between
            [salt] = connection.execute("SELECT salt FROM owner").fetchone()
            bind = "UPDATE owner SET key_hash = ? WHERE key_hash IS NULL"
            connection.execute(bind, (self._hash(salt),))
        # Only now, so that the application id is in the file itself and never just in its log.
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute(f"PRAGMA wal_autocheckpoint = {_WAL_PAGES}")
        connection.execute(f"PRAGMA journal_size_limit = {2 * _WAL_PAGES * _PAGE_BYTES}")
        return _read(connection)

    def _create(self, connection: sqlite3.Connection) -> None:
        connection.execute(f"PRAGMA application_id = {int.from_bytes(_APPLICATION_ID)}")
        connection.execute(f"PRAGMA user_version = {VERSION}")
        connection.execute(
            "CREATE TABLE owner (venue TEXT NOT NULL, zone TEXT, salt TEXT NOT NULL, key_hash TEXT)"
        )
        owner = self._venue, self._zone, os.urandom(16).hex()
        connection.execute("INSERT INTO owner VALUES (?, ?, ?, NULL)", owner)
        for table in TABLES:
            connection.execute(
                f"CREATE TABLE {table} (key TEXT NOT NULL PRIMARY KEY, value TEXT NOT NULL)"
            )

    def _hash(self, salt: str) -> str:
        return hashlib.sha256(f"{salt}{self._key}".encode()).hexdigest()

    def _explain(self, error: Exception) -> HotcoinError:
        if isinstance(error, OSError):
            if error.errno in _DISK_TROUBLE:
                return self._failure("opened", error)
            return self.refusal(f"cannot be opened: {error}")
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_BUSY:
            return self.refusal(_IN_USE)
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            return self._failure("opened", error)
        if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
            return self.refusal(f"cannot be opened: {error}")
        return self.refusal(f"is damaged: {error}")

    def _failure(self, action: str, error: Exception) -> UnavailableError:
        code = getattr(error, "sqlite_errorname", None)
        cause = f"{error} ({code})" if code else error
        return UnavailableError(f"the journal {self._name!r} could not be {action}: {cause}")


def _identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino


def _connect(uri: str) -> sqlite3.Connection:
    connection = sqlite3.connect(uri, uri=True, timeout=_LOCK_WAIT, isolation_level=None)
    connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    return connection


def _pragma(connection: sqlite3.Connection, name: str) -> object:
    return connection.execute(f"PRAGMA {name}").fetchall()[0][0]


def _is_new(connection: sqlite3.Connection) -> bool:
    return not (_pragma(connection, "application_id") or _pragma(connection, "schema_version"))


def _read(connection: sqlite3.Connection) -> Rows:
    rows: Rows = {}
    for table in TABLES:
        rows[table] = {}
        for key, value in connection.execute(f"SELECT key, value FROM {table} ORDER BY rowid"):
            try:
                msgspec.json.decode(value, type=msgspec.Raw)
                rows[table][key] = str.encode(value)
            except (msgspec.DecodeError, TypeError):
                raise ValueError(f"the row {key!r} of {table} is not JSON text") from None
    return rows
