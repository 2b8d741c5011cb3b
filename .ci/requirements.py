"""Print what an extra of pyproject.toml needs, or what building needs, so that pip can install it without a build."""

import sys
import tomllib
from pathlib import Path

configuration = tomllib.loads(Path("pyproject.toml").read_text())
groups = configuration["project"]["optional-dependencies"] | {"build": configuration["build-system"]["requires"]}
print(*configuration["project"]["dependencies"], *groups[sys.argv[1]], sep="\n")
