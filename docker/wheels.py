"""Gathers trackside and all that it needs as wheels, for a computer without the internet. Run it in a clone.

pip can download for another platform, but decides by this one which packages are needed at all. So the needs are
followed here, under the other platform's markers, and pip fetches each round of them.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import zipfile
from email import message_from_bytes
from pathlib import Path

from pip._vendor.packaging.requirements import Requirement
from pip._vendor.packaging.utils import canonicalize_name

CLONE = Path(__file__).resolve().parents[1]
_GLIBC = [*(f"manylinux_2_{minor}" for minor in range(31, 16, -1)), "manylinux2014"]
# The wheels' tags, and what the markers `sys_platform`, `platform_system` and `platform_machine` are there.
PLATFORMS = {
    "windows": (["win_amd64"], "win32", "Windows", "AMD64"),
    "macos": (["macosx_14_0_arm64"], "darwin", "Darwin", "arm64"),
    "linux": ([f"{tag}_x86_64" for tag in _GLIBC], "linux", "Linux", "x86_64"),
    "raspberry-pi": ([f"{tag}_aarch64" for tag in ("manylinux_2_34", *_GLIBC)], "linux", "Linux", "aarch64"),
}


def pip(*arguments: str | Path) -> None:
    if subprocess.run([sys.executable, "-m", "pip", "--quiet", *arguments], check=False).returncode:
        sys.exit("The wheels are not complete; pip's reason is above.")


def needs(wheel: Path) -> list[Requirement]:
    with zipfile.ZipFile(wheel) as archive:
        name = min((name for name in archive.namelist() if name.endswith(".dist-info/METADATA")), key=len)
        return [Requirement(line) for line in message_from_bytes(archive.read(name)).get_all("Requires-Dist", [])]


def gather(platform: str, python: str, extras: list[str], out: Path) -> None:
    tags, system, name, machine = PLATFORMS[platform]
    there = {"sys_platform": system, "platform_system": name, "platform_machine": machine, "python_version": python}
    there |= {"os_name": "nt" if system == "win32" else "posix", "python_full_version": f"{python}.0"}
    target = ["--only-binary=:all:", f"--python-version={python}", *(f"--platform={tag}" for tag in tags)]
    pip("wheel", "--no-deps", "--wheel-dir", out, CLONE)
    followed: set[tuple[str, str]] = set()
    wanted = {("trackside", extra) for extra in ["", *extras]}
    while wanted:
        followed |= wanted
        wheels = {canonicalize_name(path.name.partition("-")[0]): path for path in out.glob("*.whl")}
        found = [
            need
            for package, extra in wanted
            for need in needs(wheels[canonicalize_name(package)])
            if need.marker is None or need.marker.evaluate(there | {"extra": extra})
        ]
        if new := sorted(
            {f"{need.name}{need.specifier}" for need in found if canonicalize_name(need.name) not in wheels}
        ):
            pip("download", "--no-deps", "--constraint", CLONE / "constraints.txt", "--dest", out, *target, *new)
        wanted = {
            (str(canonicalize_name(need.name)), extra) for need in found for extra in ["", *need.extras]
        } - followed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("platform", choices=PLATFORMS, help="macos is for Apple silicon; windows and linux are x86-64")
    parser.add_argument("--python", default="{}.{}".format(*sys.version_info), help="its Python's version, as 3.12")
    parser.add_argument("--extras", default="", help="such as analysis,mf4")
    parser.add_argument("--out", type=Path, default=Path("wheels"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        gather(options.platform, options.python, list(filter(None, options.extras.split(","))), Path(folder))
        options.out.mkdir(parents=True, exist_ok=True)
        for wheel in Path(folder).iterdir():
            shutil.copyfile(wheel, options.out / wheel.name)
    package = f'"trackside[{options.extras}]"' if options.extras else "trackside"
    print(f"Copy {options.out} to the other computer, and run there:")
    print(f"  python -m pip install --no-index --find-links {options.out.name} {package}")


if __name__ == "__main__":
    main()
