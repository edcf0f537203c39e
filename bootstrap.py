"""Sets up `.venv` from the pinned versions, then runs the demo, the tests or any orbitcore command.

python3 bootstrap.py demo
python3 bootstrap.py test [PYTEST ARGUMENTS]
python3 bootstrap.py run 2020-01-01 --archive DATA --out out
"""

import compileall
import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("ORBITCORE_VENV", ROOT / ".venv"))
PROGRAMS = ENVIRONMENT / "bin"
MOST_TEST_PROCESSES = 4


def install(environment: Path, pins: Path, *wanted: str) -> None:
    """Does nothing if this was installed before from the same pins."""
    recipe = pins.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + " ".join(wanted).encode()
    done = environment / f".installed-{hashlib.sha256(recipe).hexdigest()[:16]}"
    if done.exists():
        return
    print(f"Installing into {environment}; this takes a minute or two.", file=sys.stderr)
    if not (environment / "bin/pip").exists():
        venv.create(environment, with_pip=True, symlinks=True)
    pip = [str(environment / "bin/python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--constraint", str(pins), *wanted]):
        sys.exit("The installation failed; pip's message above says why.")
    done.touch()


def side_by_side(arguments: "list[str]") -> "list[str]":
    """pytest's options for files side by side, with one BLAS thread. None if files are named."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores == 1 or any(".py" in word for word in arguments):
        return []
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    processes = min(cores + 1, MOST_TEST_PROCESSES)  # some tests wait for servers and schedules
    return [f"--numprocesses={processes}", "--dist=loadfile", "--no-loadscope-reorder"]


def main(arguments: "list[str]") -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before anything has checked the version)
        sys.exit("orbitcore needs Python 3.11 or later.")
    if not arguments:
        sys.exit(__doc__)
    testing = arguments[0] == "test"
    extras = "[test,lint]" if testing else ""
    install(ENVIRONMENT, ROOT / "constraints.txt", "--editable", f"{ROOT}{extras}")
    for package in ("orbitcore", "config", "tasks", "flows"):  # as pip does, unless it installs in place
        compileall.compile_dir(ROOT / package, quiet=2)
    if testing:
        # The tests read our products back with gnssanalysis, which pins another pandas than ours.
        install(ENVIRONMENT / "gnssanalysis", ROOT / "constraints-gnssanalysis.txt", "gnssanalysis")
        os.chdir(ROOT)
        arguments = ["test", *side_by_side(arguments[1:]), *arguments[1:]]
    program = PROGRAMS / ("pytest" if testing else "orbitcore")
    os.environ["PATH"] = f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"
    os.execv(program, [str(program), *arguments[testing:]])


if __name__ == "__main__":
    main(sys.argv[1:])
