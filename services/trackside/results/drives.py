"""The drives behind any path that a user can name: a recording, or a trial's folder."""

from pathlib import Path
from typing import Any

from trackside.errors import InputError
from trackside.kinematics.drive import Drive
from trackside.logs.naturalistic import overtakings
from trackside.logs.tables.camera_log import load_camera
from trackside.logs.trial_file import read_trial
from trackside.logs.trial_folder import load_drives
from trackside.recording.imported import read_imported
from trackside.recording.reader import read_recording


def is_trial(path: Path) -> bool:
    if path.is_dir() or path.suffix.lower() == ".toml":
        return True
    if path.exists() and path.suffix.lower() != ".mcap":
        raise InputError(f"{path}: give a recording (.mcap), or a folder whose trial.toml names the logs")
    return False


def drives_in(path: Path) -> tuple[list[Drive], list[dict[str, Any]] | None]:
    """The drives and, for a naturalistic one, the segments that were left out."""
    if not is_trial(path):
        imported = read_imported(path)
        return [imported[1] if imported else read_recording(path).drive()], None
    path, trial = read_trial(path)
    return overtakings(load_camera(path, trial, trial.camera)) if trial.camera else (load_drives(path, trial), None)
