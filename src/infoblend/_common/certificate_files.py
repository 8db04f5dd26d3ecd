"""What the files of every kind of certificate have in common."""

import contextlib
import gzip
import json
import os
import re
import sys
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from infoblend._common.checks import file_path
from infoblend._common.errors import CertificateError, InputError, listing
from infoblend._common.files import read_text

LARGEST = 200 << 20  # bytes, once unpacked


def writable_certificate(given: object) -> Path:
    """The path, which is refused now and not after minutes of work."""
    path = file_path(given, "certificate")
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(
            f"the certificate cannot be written to {path}. Name a file in a folder that exists."
        )
    if path.is_file() and path.stat().st_size and not is_certificate(path):
        raise InputError(f"{path} is there already, and is no certificate. Name another file.")
    return path


def is_certificate(path: Path) -> bool:
    """Whether a file starts as our certificates do, so that no other file is ever replaced."""
    return re.match(rb'\s*\{\s*"format":\s*\d+,\s*"bound"', _start(path)) is not None


def is_about_a_program(path: Path) -> bool:
    return re.match(rb'\s*\{[^{\[]*"sense"', _start(path)) is not None


def read_certificate(
    path: Path, about: str, formats: Collection[int], command: str
) -> dict[str, Any]:
    """It must have the key `about`. Only a program's may have no bound, if nothing is feasible."""

    def refuse(word: str) -> None:
        raise ValueError(f"{word} is no number")

    try:
        document = json.loads(read_text(path, LARGEST), parse_constant=refuse)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"this is not whole JSON, so it may have been cut short: {error}"
        ) from None
    if not isinstance(document, dict) or not {"format", about, "bound"} <= document.keys():
        raise InputError(f"this is no certificate. Write one with {command} --certificate.")
    if document["format"] not in tuple(formats):
        raise InputError(
            f"this certificate has format {document['format']!r}, and only these are known: "
            f"{listing(formats)}. A later infoblend may read it."
        )
    bound = 0 if document["bound"] is None and about != "problem" else document["bound"]
    if type(bound) not in (int, float) or abs(bound) > sys.float_info.max:
        raise InputError("the certificate is malformed: its bound must be a finite number.")
    return document


@contextlib.contextmanager
def malformed_refused() -> Iterator[None]:
    """The checker trusts nothing in a file, and fails in any of these ways on a wrong shape."""
    try:
        yield
    except CertificateError:
        raise
    except KeyError as key:
        raise InputError(f"the certificate is malformed: it lacks {key}.") from None
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"the certificate is malformed: {error}") from None


def _start(path: Path) -> bytes:
    with contextlib.suppress(OSError, EOFError, zlib.error), path.open("rb") as stream:
        packed = stream.peek(2)[:2] == b"\x1f\x8b"
        return (gzip.GzipFile(fileobj=stream) if packed else stream).read(200)
    return b""
