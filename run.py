"""Set up and run the project with nothing but Python.

python3 run.py demo [options of gr2r demo]    installs into .venv
python3 run.py test [options of pytest]       installs into .venv-tox, .venv-newest and .tox
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
TESTED_TORCH = "torch==2.13.0"
NEWEST_PYTHON = "3.14"  # as in tox.ini
QT_PACKAGES = [
    *("libgl1", "libegl1", "libgl1-mesa-dri", "libglx-mesa0", "libxkbcommon-x11-0"),
    *("libxcb-cursor0", "libxcb-icccm4", "libxcb-image0", "libxcb-keysyms1", "libxcb-randr0"),
    *("libxcb-render-util0", "libxcb-xinerama0", "libxcb-shape0", "libdbus-1-3"),
    *("libfontconfig1", "fonts-dejavu-core"),
]


def succeeds(*command: object) -> bool:
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.call([str(word) for word in command], **quiet) == 0


def install_system_packages(packages: list[str]) -> None:
    """Install what is missing on Debian and its relatives, if that needs no password."""
    if not shutil.which("apt-get"):
        return
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status} ${Package}\n", *packages]
    present = subprocess.run(query, capture_output=True, text=True, check=False).stdout.splitlines()
    if not (missing := [name for name in packages if f"installed {name}" not in present]):
        return
    sudo = [] if os.geteuid() == 0 else ["sudo", "-n"]
    if sudo and not (shutil.which("sudo") and succeeds(*sudo, "true")):
        print(f"Qt may need: sudo apt-get install {' '.join(missing)}", file=sys.stderr)
        return
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    subprocess.call([*apt, "update"])
    subprocess.check_call([*apt, "install", "-y", "--no-install-recommends", *missing])


def environment(name: str, *requirements: str, preferred: str = "") -> Path:
    """The Python of a virtual environment, which is filled again when pyproject.toml changes."""
    home = ROOT / name
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    described = b"".join((ROOT / file).read_bytes() for file in ("pyproject.toml", "napari.yaml"))
    stamp = home / f"ready-{hashlib.sha256(described + bytes(ROOT)).hexdigest()[:16]}"
    if not stamp.exists():
        print(f"Installing into {home}; the first time takes a few minutes.", file=sys.stderr)
        venv.create(home, with_pip=True)
        pip = [str(python), "-m", "pip", "install", "--quiet"]
        if preferred:  # where there is no such build, the requirements choose another
            succeeds(*pip, preferred)
        subprocess.check_call([*pip, *requirements], cwd=ROOT)
        stamp.touch()
    return python


def has_display() -> bool:
    return sys.platform != "linux" or bool(os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY"))


def demo(options: list[str]) -> int:
    if has_display():
        install_system_packages(QT_PACKAGES)
    python = environment(".venv", "--editable", ".[gui]", preferred=TESTED_TORCH)
    return subprocess.call([python, "-m", "gr2r", "demo", *options])


def find_newest_python() -> bool:
    """Put it on the PATH, from conda-forge if it is not there and a conda is."""
    name, home = f"python{NEWEST_PYTHON}", ROOT / ".venv-newest"
    os.environ["PATH"] += os.pathsep + str(home if os.name == "nt" else home / "bin")
    conda = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if conda and not (shutil.which(name) and succeeds(name, "--version")):
        wanted = "--override-channels", "--channel", "conda-forge", f"python={NEWEST_PYTHON}"
        subprocess.check_call([conda, "create", "--quiet", "--yes", "--prefix", str(home), *wanted])
    return bool(conda or shutil.which(name))


def test(options: list[str]) -> int:
    chosen = os.getenv("TOXENV") or ("check" if options else "check,newest")
    if "newest" in chosen and not find_newest_python() and chosen != "newest":
        print(f"Not testing on Python {NEWEST_PYTHON}: install it, or micromamba.", file=sys.stderr)
        chosen = "check"
    os.environ["TOXENV"] = chosen
    install_system_packages([*QT_PACKAGES, "libglib2.0-bin", "xvfb", "xauth"])
    # Side by side, so that one downloads while the other computes.
    tox = [environment(".venv-tox", "tox>=4.22"), "-m", "tox", "run-parallel", "--parallel-live"]
    tox += ["--", *options] if options else []
    if shutil.which("xvfb-run"):
        tox = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1000x24", *tox]
    elif not has_display():
        sys.exit("The tests open napari windows: install Xvfb, or run them on a desktop.")
    return subprocess.call(tox, cwd=ROOT)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before anything checks the version)
        sys.exit("napari-gr2r needs Python 3.11 or later.")
    if sys.argv[1:2] not in (["demo"], ["test"]):
        sys.exit(__doc__)
    try:
        sys.exit({"demo": demo, "test": test}[sys.argv[1]](sys.argv[2:]))
    except subprocess.CalledProcessError as error:
        sys.exit(f"Setting up failed at: {' '.join(map(str, error.cmd))}")
