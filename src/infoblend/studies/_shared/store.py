"""A study's folder: its settings, and a journal with one line for each finished task."""

import json
import os
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any, ClassVar, TypeAlias

from pydantic import Field

from infoblend._common.documents import Versioned, read_document
from infoblend._common.errors import InputError, listing
from infoblend._common.files import naming, write_atomically
from infoblend._common.machine import Machine, this_machine
from infoblend._common.results import plain

Row: TypeAlias = dict[str, Any]


# Settings that list a study's parts by name, as a list or with a fingerprint of each.
_PARTS = ("instances", "formulations", "functions", "relaxations", "policies", "compared")


class Manifest(Versioned):
    """The study as it was last asked for. The journal may hold tasks of earlier requests too."""

    NEWEST: ClassVar[int] = 2
    study: str
    settings: dict[str, Any]
    versions: dict[str, str]
    hardware: str
    tasks: list[str]
    notes: list[str] = Field(default_factory=list)
    workers: list[dict[str, Any]] = Field(default_factory=list)  # each `Machine` that ran tasks
    known: dict[str, dict[str, Any]] = Field(default_factory=dict)  # every part of any request
    extended: bool = False  # whether tasks were added after some had run


def key_of(labels: Row) -> str:
    return json.dumps(plain(labels))


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._manifest, self._journal = folder / "study.json", folder / "journal.jsonl"
        self._admitted: list[Machine] = []

    def manifest(self) -> Manifest:
        with naming(self._manifest):
            manifest = Manifest.checked(read_document(self._manifest))
        return _from_format_1(manifest) if manifest.format == 1 else manifest

    def begin(
        self,
        study: str,
        settings: dict[str, Any],
        keys: list[str],
        notes: list[str],
        free: Collection[str] = (),
    ) -> None:
        """Claim the folder, or check that its results hold for this request too.

        Parts may come and go, but each name keeps its meaning. `free` settings may change, as they
        only choose among tasks. No other setting may.
        """
        settings, here = json.loads(json.dumps(plain(settings))), this_machine()
        asked = {"settings": settings, "tasks": keys, "notes": notes, "known": _parts(settings)}
        if not self._manifest.exists():
            for name in ("results.csv", "report.html", self._journal.name):
                if (self.folder / name).exists():
                    raise InputError(
                        f"{self.folder} already holds a {name}. Choose another folder."
                    )
            self._write(Manifest(format=Manifest.NEWEST, study=study, **asked, **asdict(here)))
            return
        stored, settled = self.manifest(), self.settled()
        before, now = {"study": stored.study, **stored.settings}, {"study": study, **settings}
        if stored.study == study and set(keys) - settled:
            # A package may have been installed since, to cure a missing import.
            before |= here.versions | stored.versions
            now |= stored.versions | here.versions
        fixed = [key for key in before | now if key not in (*_PARTS, *free)]
        changed = [key for key in fixed if _stated(before.get(key)) != _stated(now.get(key))]
        known = dict(stored.known)
        for kind, parts in _parts(settings).items():
            earlier = known.get(kind, {})
            changed += [
                f"{kind}: {name}" for name in parts if earlier.get(name, parts[name]) != parts[name]
            ]
            known[kind] = earlier | parts
        if changed:
            raise InputError(
                f"{self.folder} holds a study with different settings ({listing(changed)}), and "
                "results are never mixed. Choose another folder, or a new name for what changed."
            )
        extended = stored.extended or bool(settled and set(keys) - set(stored.tasks) - settled)
        self._write(stored.model_copy(update=asked | {"known": known, "extended": extended}))

    def admit(self, machines: list[Machine]) -> None:
        """Record the machines that run tasks, and refuse one whose versions are not the rest's."""
        for machine in (one for one in machines if one not in self._admitted):
            manifest = self.manifest()
            known = [Machine(**worker) for worker in manifest.workers]
            if not known and self.settled():  # its tasks ran before workers were recorded
                known = [Machine(manifest.hardware, manifest.versions)]
            for clash in filter(None, map(machine.differences, known)):
                raise InputError(
                    f"a worker has {clash} as in the results so far, and results are never mixed. "
                    "Install the same versions on every worker, then run the same command again."
                )
            if machine not in known:
                known.append(machine)
            self._write(manifest.model_copy(update={"workers": list(map(asdict, known))}))
            self._admitted.append(machine)

    def settled(self) -> set[str]:
        """The tasks that need not run again. One that lacked an import may find it next time."""
        return {
            key for key, rows in self.finished().items() if not any(map(_lacked_an_import, rows))
        }

    def finished(self) -> dict[str, list[Row]]:
        """Read the journal. A last line with no end was cut short by a kill, and does not count."""
        lines = self._journal.read_bytes().split(b"\n")[:-1] if self._journal.exists() else []
        done = {}
        for number, line in enumerate(lines, start=1):
            try:
                entry = json.loads(line)
                done[entry["task"]] = [dict(row) for row in entry["rows"]]
            except (ValueError, LookupError, TypeError) as error:
                raise InputError(
                    f"{self._journal}: line {number} is damaged. Delete that line to run "
                    "its task again."
                ) from error
        return done

    def drop_torn_line(self) -> None:
        if self._journal.exists():
            os.truncate(self._journal, self._journal.read_bytes().rfind(b"\n") + 1)

    def record(self, key: str, rows: list[Row]) -> None:
        with self._journal.open("a", encoding="utf-8", newline="") as journal:
            journal.write(json.dumps({"task": key, "rows": plain(rows)}) + "\n")
            journal.flush()
            os.fsync(journal.fileno())

    def rows(self) -> list[Row]:
        """In the order of the tasks, not that in which they finished."""
        done = self.finished()
        return [row for key in self.manifest().tasks for row in done.get(key, [])]

    def _write(self, manifest: Manifest) -> None:
        write_atomically(self._manifest, json.dumps(manifest.model_dump(), indent=1))


def _parts(settings: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {kind: settings[kind] for kind in _PARTS if isinstance(settings.get(kind), dict)}


def _stated(value: Any) -> Any:
    """None and an empty table are as good as absent, so that a release may add a setting."""
    if not isinstance(value, dict):
        return value
    return {key: _stated(one) for key, one in value.items() if _stated(one) is not None} or None


def _from_format_1(manifest: Manifest) -> Manifest:
    """It held one request, and a comparison's options went by the config file's names."""
    settings = dict(manifest.settings)
    if manifest.study == "compare":
        given = {name.strip().lower(): one for name, one in settings.get("options", {}).items()}
        settings["compared"] = {
            name: {
                "backend": name,
                "options": given.get(name.partition(":")[0], {}) | given.get(name, {}),
            }
            for name in settings["backends"]
        }
    return manifest.model_copy(
        update={"format": 2, "settings": settings, "known": _parts(settings)}
    )


def stored_settings(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """Those of the study in this folder; none if it has no study yet."""
    return Store(Path(folder)).manifest().settings if Path(folder, "study.json").is_file() else {}


def _lacked_an_import(row: Row) -> bool:
    message = str(row.get("message")) if row.get("status") == "error" else ""
    return message.startswith(("ImportError", "ModuleNotFoundError"))
