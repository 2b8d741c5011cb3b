"""Print what extras of pyproject.toml need, or what building needs, so that pip can install it without a build.

An argument that ends in "=" asks for the oldest allowed versions of that group.
"core" is the run-time dependencies, and "peers" the solvers that the tests compare with.
"""

import sys
import tomllib
from pathlib import Path

configuration = tomllib.loads(Path("pyproject.toml").read_text())
groups = configuration["project"]["optional-dependencies"]
groups |= {"build": configuration["build-system"]["requires"], "core": configuration["project"]["dependencies"]}
groups["peers"] = [requirement for requirement in groups["test"] if requirement.startswith(("osqp", "piqp"))]
for name in ("core", *sys.argv[1:]):
    for requirement in groups[name.rstrip("=")]:
        print(requirement.replace(">=", "==") if name.endswith("=") else requirement)
