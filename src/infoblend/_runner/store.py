"""A study's folder: its settings, and a journal with one line for each finished task."""

import json
import os
from pathlib import Path
from typing import Any

from infoblend._common.errors import InputError, listing
from infoblend._common.machine import hardware, versions
from infoblend._common.results import plain
from infoblend._files.documents import Versioned, read_document
from infoblend._files.text import naming, write_atomically
from infoblend._runner.supervisor import Row


class Manifest(Versioned):
    study: str
    settings: dict[str, Any]
    versions: dict[str, str]
    hardware: str
    tasks: list[str]


def key_of(labels: Row) -> str:
    return json.dumps(plain(labels))


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._manifest, self._journal = folder / "study.json", folder / "journal.jsonl"

    def manifest(self) -> Manifest:
        with naming(self._manifest):
            return Manifest.checked(read_document(self._manifest))

    def begin(self, study: str, settings: dict[str, Any], keys: list[str]) -> None:
        """Claim the folder, or check that it holds this very study."""
        settings = json.loads(json.dumps(plain(settings)))
        if not self._manifest.exists():
            for name in ("results.csv", "report.html", self._journal.name):
                if (self.folder / name).exists():
                    raise InputError(
                        f"{self.folder} already holds a {name}. Choose another folder."
                    )
            manifest = Manifest(
                study=study, settings=settings, versions=versions(), hardware=hardware(), tasks=keys
            )
            write_atomically(self._manifest, json.dumps(manifest.model_dump(), indent=1))
            return
        stored = self.manifest()
        before, now = {"study": stored.study, **stored.settings}, {"study": study, **settings}
        if stored.study == study and set(keys) - self.finished().keys():
            before, now = before | stored.versions, now | versions()
        if changed := [key for key in before | now if before.get(key) != now.get(key)]:
            raise InputError(
                f"{self.folder} holds a study with different settings ({listing(changed)}), and "
                "results are never mixed. Choose another folder."
            )

    def finished(self) -> dict[str, list[Row]]:
        """A last line with no end was cut short by a kill, and does not count."""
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
