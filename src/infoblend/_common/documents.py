"""TOML and JSON documents, checked against a schema with helpful errors."""

import json
import tomllib
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from infoblend._common.errors import InputError, unknown
from infoblend._common.files import read_text, suffix_of
from infoblend._common.labels import label_key

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_SHEETS = (".csv", ".tsv")

Word: TypeAlias = Annotated[
    str, BeforeValidator(lambda v: label_key(v) if isinstance(v, str) else v)
]


def read_document(path: Path) -> dict[str, Any]:
    if suffix_of(path) in _WORKBOOKS:
        raise _pointing_to_init(path)
    text = read_text(path)
    try:
        return parsed_document(
            text, as_json=suffix_of(path) == ".json" or text.lstrip().startswith("{")
        )
    except InputError:
        if suffix_of(path) in _SHEETS:
            raise _pointing_to_init(path) from None
        raise


def _pointing_to_init(path: Path) -> InputError:
    return InputError(
        "this is a sheet, not a problem or a campaign. Write a problem file for it with: "
        f"infoblend init {path} --outcome NAME --out problem.toml"
    )


def parsed_document(text: str, *, as_json: bool) -> dict[str, Any]:
    try:
        document = (
            json.loads(text, object_pairs_hook=_without_repeats) if as_json else tomllib.loads(text)
        )
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid {'JSON' if as_json else 'TOML'}: {error}.") from error
    if not isinstance(document, dict):
        raise InputError("the file must hold one object with keys, not a list or a single value.")
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {key!r} appears twice. Keep one.")
    return result


class Section(BaseModel):
    """A table whose keys are matched ignoring case, and in which an unknown key is an error."""

    model_config = ConfigDict(strict=True, frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.keys() <= cls.model_fields.keys():
            return given
        known = {label_key(name): name for name in cls.model_fields}
        for key in given:
            if label_key(key) not in known:
                raise unknown("key", key, cls.model_fields)
        return _without_repeats([(known[label_key(key)], value) for key, value in given.items()])

    @classmethod
    def checked(cls, document: Any) -> Self:
        try:
            return cls.model_validate(document)
        except ValidationError as invalid:
            error = invalid.errors()[0]
            place = ".".join(
                str(part + 1 if isinstance(part, int) else part) for part in error["loc"]
            )
            if error["type"] == "missing":
                raise InputError(f"{place} is missing. Add it.") from None
            if error["type"] == "value_error":
                cause = str(error["ctx"]["error"])
            else:
                wanted = (
                    "Input should be a table" if error["type"] == "model_type" else error["msg"]
                )
                cause = f"{wanted.replace('Input', 'it')}, not {repr(error['input'])[:60]}."
            raise InputError(f"{place}: {cause}" if place else cause) from None


class Versioned(Section):
    """A whole file. Its version is checked first, as a newer one may have keys that we lack."""

    NEWEST: ClassVar[int] = 1
    format: int = 1

    @classmethod
    def checked(cls, document: Any) -> Self:
        cls.version_of(document)
        return super().checked(document)

    @classmethod
    def version_of(cls, document: Any) -> int:
        pairs = document.items() if isinstance(document, dict) else ()
        version = next((value for key, value in pairs if label_key(key) == "format"), 1)
        if type(version) is not int or version < 1:
            raise InputError(f"format must be a version number such as 1, not {version!r}.")
        if version > cls.NEWEST:
            raise InputError(
                f"format {version} is newer than this infoblend, which reads up to "
                f"{cls.NEWEST}. Upgrade infoblend."
            )
        return version
