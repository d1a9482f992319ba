"""Print the lowest version of each dependency that pyproject.toml allows, as constraints for pip.

python -m scripts.lowest_versions
"""

import re
import tomllib
from pathlib import Path


def main():
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
    for requirements in (project["dependencies"], *project["optional-dependencies"].values()):
        for requirement in requirements:
            if bounded := re.fullmatch(r"([\w-]+)(?:\[.*\])?>=(.*)", requirement):
                print("==".join(bounded.groups()))


if __name__ == "__main__":
    main()
