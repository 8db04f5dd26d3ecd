"""The one place that turns a user's file into text, and that writes a file safely."""

import codecs
import gzip
import os
import shutil
import uuid
import warnings
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from infoblend._common.errors import InputError, RepairWarning

LARGEST_FILE = 512 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the file's name on any complaint about it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from error


def suffix_of(path: Path) -> str:
    """The file type, in lower case, looking through `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    limit = limit or LARGEST_FILE
    if "\0" in str(path):
        raise InputError("that is not a file name.")
    too_large = InputError(f"the file is larger than the limit of {limit >> 20} MiB.")
    if path.stat().st_size > limit:
        raise too_large
    with path.open("rb") as stream:
        packed = stream.peek(2)[:2] == b"\x1f\x8b"
        try:
            data = (gzip.GzipFile(fileobj=stream) if packed else stream).read(limit + 1)
        except (EOFError, zlib.error) as error:
            raise InputError(f"the gzip data is damaged ({error}).") from error
    if len(data) > limit:
        raise too_large
    return data


def read_text(path: Path, limit: int | None = None) -> str:
    """The text, whatever its encoding and line ends."""
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(
                f"byte {error.start} is not valid {encoding}. Save it again."
            ) from error
        text = data.decode("cp1252", errors="replace")
        warnings.warn(
            f"{path} is not UTF-8, and was read as Windows-1252. If names look wrong, save "
            "it as UTF-8.",
            RepairWarning,
            stacklevel=2,
        )
    if "\0" in text:
        raise InputError("this is not a text file.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def take_lock(path: Path, seconds: float, if_busy: str) -> AbstractContextManager[object]:
    """Take a lock now, for a `with` block to release. The system frees it if its holder dies."""
    from filelock import FileLock, Timeout  # slow to import

    try:
        return FileLock(path).acquire(timeout=seconds)
    except Timeout:
        raise InputError(if_busy) from None


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write a file so that, after any crash, it holds all of the old content or all of the new."""
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if os.name == "posix":  # the new name is durable only once its folder is
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
