"""Set up napari-hdsemg in .venv beside this file, and run it. Needs only Python.

python run.py demo           decompose the built-in sample and show it
python run.py test [ARGS]    run the tests; ARGS go to pytest
python run.py check          run ruff, mypy and import-linter
python run.py docs           build the manual in build/manual
python run.py COMMAND ...    any other napari-hdsemg command, such as: view FILE
"""

import hashlib
import os
import shutil
import subprocess
import sys
from ctypes.util import find_library
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")
OLDEST_PYTHON = (3, 11)

# What Qt and OpenGL load on Linux, and the Debian package that has it.
LIBRARIES = {
    "EGL": "libegl1",
    "GL": "libgl1",
    "GLX_mesa": "libglx-mesa0",
    "dbus-1": "libdbus-1-3",
    "fontconfig": "libfontconfig1",
    "glib-2.0": "libglib2.0-0",
    "xcb-cursor": "libxcb-cursor0",
    "xcb-icccm": "libxcb-icccm4",
    "xcb-image": "libxcb-image0",
    "xcb-keysyms": "libxcb-keysyms1",
    "xcb-randr": "libxcb-randr0",
    "xcb-render-util": "libxcb-render-util0",
    "xcb-shape": "libxcb-shape0",
    "xcb-xinerama": "libxcb-xinerama0",
    "xkbcommon-x11": "libxkbcommon-x11-0",
}
VIRTUAL_DISPLAY = {"xvfb-run": "xvfb", "xauth": "xauth"}


def call(*command, **options):
    """Run a command, and stop with its exit status if it fails."""
    status = subprocess.call([str(part) for part in command], **options)
    if status:
        sys.exit(status)


def install_system_packages(packages):
    if not packages:
        return
    names = " ".join(packages)
    as_root = [] if os.geteuid() == 0 else ["sudo"]
    if not all(map(shutil.which, [*as_root, "apt-get"])):
        print(f"If the next step fails, have these installed (Debian's names): {names}", flush=True)
        return
    print(f"Installing system packages: {names}", flush=True)
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    # One unreachable source makes the update fail, yet the packages are usually to be had.
    subprocess.call([*apt, "update"])
    call(*apt, "install", "--yes", "--no-install-recommends", *packages)


def missing_libraries():
    return [package for library, package in LIBRARIES.items() if not find_library(library)]


def install(extras):
    """Make the environment, unless it already has these extras of the present pyproject.toml."""
    stamp = VENV / "installed.txt"
    version = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    present = stamp.read_text("ascii").split() if stamp.exists() and PYTHON.exists() else []
    if {version, *extras} <= set(present):
        return
    if version in present:
        extras = sorted({*extras, *present} - {version})
    print(f"Installing napari-hdsemg in {VENV}. The first time takes a few minutes.", flush=True)
    if not present:
        if sys.platform == "linux" and not find_spec("ensurepip"):
            install_system_packages(["python{}.{}-venv".format(*sys.version_info)])
        call(sys.executable, "-m", "venv", "--clear", VENV)
    pip = [PYTHON, "-m", "pip", "--disable-pip-version-check", "install", "--prefer-binary"]
    call(*pip, "--editable", f".[{','.join(extras)}]", cwd=ROOT)
    # pip compiles no editable source, and where Python may not cache it, every start would.
    call(PYTHON, "-m", "compileall", "-q", ROOT / "src")
    stamp.write_text(" ".join([version, *extras]), "ascii")


def check():
    install(["all", "lint", "test"])
    for tool, *arguments in (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]):
        call(PROGRAMS / tool, *arguments, cwd=ROOT)


def docs():
    install(["all", "docs"])
    site = ROOT / "build" / "manual"
    # Afresh, since Sphinx warns only of the pages that it reads anew.
    shutil.rmtree(site, ignore_errors=True)
    call(PYTHON, "-m", "sphinx", "--quiet", "--fail-on-warning", ROOT / "docs", site)
    print(f"Open {site / 'index.html'} in a browser.")


def test(arguments):
    display = []
    if sys.platform == "linux":
        programs = [package for program, package in VIRTUAL_DISPLAY.items() if not shutil.which(program)]
        install_system_packages(missing_libraries() + programs)
        if shutil.which("xvfb-run"):
            display = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1366x768x24"]
    install(["all", "test"])
    # The tests run side by side, so each keeps to one thread.
    environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ}
    if display:
        environment["QT_QPA_PLATFORM"] = "xcb"
    parallel = ["--numprocesses=auto", "--maxprocesses=4", "--dist=loadgroup"]
    call(*display, PYTHON, "-m", "pytest", *parallel, *arguments, cwd=ROOT, env=environment)


def main(arguments):
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("napari-hdsemg needs Python {}.{} or later.".format(*OLDEST_PYTHON))
    if arguments[:1] in ([], ["-h"], ["--help"]):
        print(__doc__)
    elif arguments[0] == "check":
        check()
    elif arguments[0] == "docs":
        docs()
    elif arguments[0] == "test":
        test(arguments[1:])
    else:
        if sys.platform == "linux" and (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            install_system_packages(missing_libraries())
        install(["all"])
        call(PYTHON, "-m", "napari_hdsemg", *arguments)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
