"""Point the CMake files of the ROS 2 wheels at this environment: they name their builder's include folders."""

import re
import sys
import sysconfig
from pathlib import Path

import numpy

BUILDER = r'/[^";\s]*/cp\d+-cp\d+/'


def main() -> None:
    for path in Path(sys.prefix).glob("share/*/cmake/*.cmake"):
        old = path.read_text()
        new = re.sub(BUILDER + r"include/python[\d.]+", lambda _: sysconfig.get_path("include"), old)
        new = re.sub(BUILDER + r'[^";]*/numpy/_?core/include', lambda _: numpy.get_include(), new)
        if new != old:
            if not Path(sysconfig.get_path("include"), "Python.h").exists():
                sys.exit("ROS messages need Python's headers; install them (apt install python3-dev)")
            path.write_text(new)


if __name__ == "__main__":
    main()
