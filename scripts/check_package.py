"""Install the package as a user would, away from the checkout and without extras, and run the demo."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
# What needs an extra, by the name that the message must give.
OPTIONAL = {"plot": "ss.plot.spectrum(ss.svd([[1.0]]))", "sklearn": "ss.estimators.PCA"}


def run(folder, *command, check=True):
    """Run a command in the folder, and end the check if it fails."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment |= {"TMPDIR": str(folder), "XDG_CACHE_HOME": str(folder / "cache")}
    done = subprocess.run(list(map(str, command)), cwd=folder, env=environment, capture_output=True, text=True)
    if check and done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done


def main():
    """Check the wheel and, given --git, the last commit too."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        python, pip = folder / "venv/bin/python", [sys.executable, "-m", "pip", "--python", folder / "venv/bin/python"]
        run(folder, sys.executable, "-m", "build", "--outdir", folder, CHECKOUT)
        run(folder, sys.executable, "-m", "venv", "--without-pip", "venv")
        for source in [*folder.glob("*-py3-none-any.whl"), *[f"git+{CHECKOUT.as_uri()}"] * ("--git" in sys.argv)]:
            run(folder, *pip, "uninstall", "--yes", "sketchsense")
            run(folder, *pip, "install", "--no-compile", source)
            # A file in place of each cache folder makes the install as unwritable as permissions do, even to root.
            (package,) = folder.glob("venv/lib/*/site-packages/sketchsense")
            blocks = [module.with_name("__pycache__") for module in package.rglob("__init__.py")]
            for block in blocks:
                block.touch()
            run(folder, folder / "venv/bin/sketchsense", "demo")
            for extra, call in OPTIONAL.items():
                message = run(folder, python, "-c", f"import sketchsense as ss; {call}", check=False).stderr
                if f"[{extra}]" not in message:
                    sys.exit(f"{call} does not name the {extra} extra:\n{message}")
            for block in blocks:
                block.unlink()
            print(f"the demo runs from {Path(str(source)).name}")


if __name__ == "__main__":
    main()
