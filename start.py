"""Run pepicodash from a checkout, with nothing but Python installed.

python start.py [ARGUMENTS]         the pepicodash command; alone, it opens the dashboard
python start.py test [ARGUMENTS]    the tests; with -m slow, the long ones that this leaves out

The first call installs everything into .venv beside this file.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = str(ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def install(extras: str) -> None:
    """Unless it was done for this list of dependencies and this folder."""
    key = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT) + extras.encode())
    stamp = ENVIRONMENT / f"installed-{key.hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Installing into {ENVIRONMENT}; this takes a minute or two, once.", file=sys.stderr)
    if not any(ENVIRONMENT.glob("installed-*")):
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    command = [PYTHON, "-m", "pip", "install", "--quiet", "--editable", f".{extras}"]
    if subprocess.call(command, cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip's message above says why.")
    stamp.touch()


def main(words: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("pepicodash needs Python 3.11 or newer.")
    if words[:1] == ["test"]:
        install("[test]")
        command = [PYTHON, "-m", "pytest", "-n", "2", "--dist", "worksteal"]
        command += ["-m", "not slow", *words[1:]]  # A later -m replaces this one.
        os.chdir(ROOT)
    else:
        install("")
        command = [PYTHON, "-m", "pepicodash", *words]
    if os.name != "nt":
        os.execv(PYTHON, command)  # Signals then reach the command itself.
    try:
        return subprocess.call(command)
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
