"""A track's users and rights, as Mosquitto's password and ACL files have them."""

import base64
import hashlib
import os
from pathlib import Path

from trackside.link.broker import Passwords, rights
from trackside.writing import write_private

# The passwords are random, so the hash need not be slow. This is Mosquitto's own default.
_ROUNDS = 101


def _hashed(password: str) -> str:
    salt = os.urandom(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    return f"$7${_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def admit(folder: Path, track: str, secrets: Passwords) -> list[Path]:
    """Add this track to the two files, or renew it there. Other tracks stay."""
    users = rights(track, secrets)
    passwords, acl = folder / "passwords", folder / "acl"
    lines = passwords.read_text(encoding="utf-8").splitlines() if passwords.exists() else []
    lines = [line for line in lines if line.partition(":")[0] not in users]
    write_private(passwords, "\n".join([*lines, *(f"{user}:{_hashed(r.password)}" for user, r in users.items()), ""]))
    blocks = acl.read_text(encoding="utf-8").strip().split("\n\n") if acl.exists() else []
    blocks = [block for block in blocks if block.partition("\n")[0].removeprefix("user ") not in users]
    for user, allowed in users.items():
        topics = [*(f"topic read {t}" for t in allowed.hears), *(f"topic write {t}" for t in allowed.says)]
        blocks.append("\n".join([f"user {user}", *topics]))
    write_private(acl, "\n\n".join(blocks) + "\n")
    return [passwords, acl]
