"""Run a command in the project's environment, which is made or updated first. It needs only Python and pip.

    python3 scripts/run.py psu-overlap run data/example
    python3 scripts/run.py pytest

uv goes into `.uv`, and the project with its test tools into `.venv`. Nothing is installed anywhere else.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TOOLS = ROOT / ".uv" / "bin"


def pip_index() -> str:
    """uv does not read pip's settings, and an office's machines often reach only a mirror."""
    asked = [str(TOOLS / "pip"), "config", "get", "global.index-url"]
    return os.environ.get("PIP_INDEX_URL") or subprocess.run(asked, capture_output=True, text=True).stdout.strip()


def main(command: "list[str]") -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 - this runs before anything has checked
        sys.exit("psu-overlap needs Python 3.11 or later.")
    if not command:
        sys.exit(__doc__)
    if not (TOOLS / "uv").exists():
        venv.create(TOOLS.parent, clear=True, with_pip=True)
        if subprocess.run([TOOLS / "pip", "install", "--quiet", "uv>=0.9,<1"]).returncode:
            sys.exit("pip could not install uv.")

    # Once installed, a command runs with no word to any package index.
    wanted, stamp = (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT), ROOT / ".venv" / "installed-from"
    if not stamp.exists() or stamp.read_bytes() != wanted:
        settings = {name: value for name, value in os.environ.items() if name != "VIRTUAL_ENV"}
        if index := pip_index():
            settings.setdefault("UV_DEFAULT_INDEX", index)
        sync = [str(TOOLS / "uv"), "sync", "--quiet", "--python", sys.executable, "--no-python-downloads"]
        print("Installing into .venv ...", file=sys.stderr)
        if subprocess.run(sync, cwd=ROOT, env=settings | {"UV_PROJECT_ENVIRONMENT": str(stamp.parent)}).returncode:
            sys.exit("The installation failed.")
        stamp.write_bytes(wanted)

    os.environ["PATH"] = os.pathsep.join([str(stamp.parent / "bin"), str(TOOLS), os.environ.get("PATH", os.defpath)])
    try:
        os.execvp(command[0], command)
    except FileNotFoundError:
        sys.exit(f"There is no command {command[0]}.")


if __name__ == "__main__":
    main(sys.argv[1:])
