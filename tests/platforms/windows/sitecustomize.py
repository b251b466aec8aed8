"""Makes every Python process that has this folder on its path behave as on Windows, where trackside could tell.

The loop starts no process and takes no signal handler, the monotonic clock is coarse, an open file can be neither
replaced nor deleted, and the system calls scripts plain text.
"""

import asyncio
import mimetypes
import os
import time
from contextlib import suppress
from pathlib import Path


def _lacking(*_, **__):
    raise NotImplementedError


for _name in ("add_signal_handler", "remove_signal_handler", "_make_subprocess_transport"):
    setattr(asyncio.SelectorEventLoop, _name, _lacking)

_fine = time.monotonic
time.monotonic = lambda: _fine() // 0.0156 * 0.0156
mimetypes.add_type("text/plain", ".js")


def _unless_open(act):
    def guarded(*paths, **options):
        wanted = {os.path.realpath(path) for path in paths if isinstance(path, str | os.PathLike)}
        for link in Path("/proc/self/fd").iterdir():
            with suppress(FileNotFoundError):
                if str(link.readlink()) in wanted:
                    raise PermissionError(13, "The file is being used by another process", str(paths[0]))
        return act(*paths, **options)

    return guarded


os.replace, os.rename, os.unlink = map(_unless_open, (os.replace, os.rename, os.unlink))
