"""The service's log, and a bundle for a bug report that holds neither secrets nor participants' data."""

import io
import json
import logging
import platform
import re
import traceback
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import Any

from trackside import __version__
from trackside.errors import TracksideError
from trackside.store.folder import DataFolder
from trackside.study.design import Study
from trackside.study.site import Site
from trackside.writing import save

_LOG_BYTES = 200_000
_SECRET_KEY = re.compile(r"pass|token|secret|key$", re.IGNORECASE)


class _Discreet(logging.Formatter):
    """An error's own text can quote an answer or an id, so only its kind and its place in the code are kept."""

    def format(self, record: logging.LogRecord) -> str:
        parts = record.args if isinstance(record.args, tuple) else ()
        kept = tuple(type(part).__name__ if isinstance(part, BaseException) else part for part in parts)
        text = f"{self.formatTime(record)} {record.name}: {record.msg % kept if kept else record.msg}"
        if record.exc_info and (error := record.exc_info[1]):
            frames = traceback.extract_tb(error.__traceback__)
            text += (
                "".join(f"\n  {Path(f.filename).name}:{f.lineno} {f.name}" for f in frames)
                + f"\n  {type(error).__name__}"
            )
        return text


@contextmanager
def logging_to(folder: DataFolder) -> Iterator[None]:
    """Warnings, and why each abort came, for as long as the block lasts."""
    handler, ours = (
        RotatingFileHandler(folder.log, "a", _LOG_BYTES, 1, "utf-8", delay=True),
        logging.getLogger("trackside"),
    )
    handler.setFormatter(_Discreet())
    handler.handleError = lambda record: None  # type: ignore[method-assign]  # a full disk is reported elsewhere
    for console in logging.getLogger().handlers:
        console.setLevel(logging.WARNING)
    ours.setLevel(logging.INFO)
    ours.addHandler(handler)
    try:
        yield
    finally:
        ours.removeHandler(handler)
        with suppress(OSError):
            handler.close()


def write_bundle(
    path: Path, site: Site | None, study: Study | None, data: Path | None, found: dict[str, Any] | None
) -> None:
    versions = {
        "trackside": __version__,
        "python": platform.python_version(),
        "system": platform.platform(),
        "packages": dict(sorted((one.name, one.version) for one in metadata.distributions() if one.name)),
    }
    parts = {"versions": versions, "check": found}
    parts |= {name: file.model_dump(mode="json") for name, file in (("site", site), ("study", study)) if file}
    texts = {f"{name}.json": json.dumps(_without_secrets(part), indent=1) for name, part in parts.items()}
    hidden = [str(Path.home())] * (len(Path.home().parts) > 1)
    if data:
        folder = DataFolder(data)
        logs = [file for file in (folder.log.with_suffix(".log.1"), folder.log) if file.is_file()]
        texts["trackside.log"] = "".join(file.read_text(encoding="utf-8", errors="replace") for file in logs)
        with suppress(TracksideError):
            hidden += folder.secrets().model_dump(exclude={"broker_url"}).values()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in texts.items():
            for secret in hidden:
                text = text.replace(secret, "[hidden]").replace(json.dumps(secret)[1:-1], "[hidden]")
            archive.writestr(name, re.sub(r"(?<=://)[^/@\s]+@", "", text))
    save(path, content.getvalue())


def _without_secrets(value: Any, within: str = "") -> Any:
    """An adapter's `options` can hold anything."""
    if not isinstance(value, dict):
        return value
    return {
        key: "[hidden]" if within == "options" and _SECRET_KEY.search(key) else _without_secrets(part, key)
        for key, part in value.items()
    }
