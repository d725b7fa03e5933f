"""Prints what the package and its tests need, so that it can be installed without a build."""

import sys
from pathlib import Path

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
groups = [project["dependencies"], *project["optional-dependencies"].values()]
print(*(line for group in groups for line in group if not line.startswith("scamrce")), sep="\n")
