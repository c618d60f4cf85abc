"""Print the oldest release that each dependency and each extra for users allows, as requirements."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = (project["optional-dependencies"][name] for name in ("dask", "formats", "plot", "sklearn"))
for requirement in (each for group in (project["dependencies"], *extras) for each in group):
    print(re.sub(r">=([^,]*).*", r"==\1", requirement))
