"""Finished data sets on disk, so that a run that was stopped can go on."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path

from spatpolicy_core import __version__
from spatpolicy_core.errors import SettingsError
from spatpolicy_core.simulation.experiment import Trial
from spatpolicy_core.simulation.trials import Row


class Checkpoint:
    """One file for each cell and set of options, with one line of JSON for each data set."""

    def __init__(self, folder: Path) -> None:
        # Another release may give other numbers.
        self.folder = folder / __version__
        self._read: dict[Path, dict[int, list[Row]]] = {}

    def find(self, trial: Trial) -> list[Row] | None:
        path = self._path(trial)
        if path not in self._read:
            self._read[path] = _read(path)
        return self._read[path].get(trial.number)

    def add(self, trial: Trial, rows: list[Row]) -> None:
        # The break goes first, so that a line cut short by a crash spoils no other.
        line = "\n" + json.dumps({"dataset": trial.number, "rows": rows})
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with self._path(trial).open("ab", buffering=0) as file:
                file.write(line.encode())
        except OSError as error:
            raise SettingsError(
                f"Progress cannot be saved in '{self.folder}': {error.strerror}. "
                "Choose another folder."
            ) from None

    def _path(self, trial: Trial) -> Path:
        experiment = trial.experiment
        options = experiment.model_dump(
            exclude={"units", "periods", "interactions", "datasets", "alpha"}
        )
        identity = json.dumps([options, experiment.level, trial.cell], sort_keys=True)
        digest = hashlib.sha256(identity.encode()).hexdigest()[:16]
        return self.folder / f"{experiment.kind}-{digest}.jsonl"


def _read(path: Path) -> dict[int, list[Row]]:
    finished = {}
    for line in path.read_bytes().splitlines() if path.is_file() else []:
        try:
            record = json.loads(line)
            finished[record["dataset"]] = record["rows"]
        except (ValueError, KeyError, TypeError):
            continue  # that data set is simply run again
    return finished
