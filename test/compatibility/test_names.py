"""A program written against a release still finds every name at its old path, and can call it as before."""

import inspect
import re
from collections import defaultdict
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

from krylov_beam_ros.compat.finder import MOVED

HERE = Path(__file__).parent
PACKAGE = HERE.parents[1] / "krylov_beam_ros"
PINNED = defaultdict(list)
for listing in sorted(HERE.glob("release_*/names.txt")):
    for line in listing.read_text().split():
        PINNED[line.partition(":")[0]].append(line.partition(":")[2])


def check_call(function, old):
    signature = inspect.signature(getattr(function, "py_func", function))
    present = [p for p in signature.parameters.values() if p.name not in ("self", "cls")]
    positional = old[: old.index("*")] if "*" in old else old
    assert [p.name for p in present[: len(positional)]] == [name.rstrip("=") for name in positional]
    signature = signature.replace(parameters=present)
    signature.bind(**{name.rstrip("="): 0 for name in old if name != "*"})
    signature.bind(**{name: 0 for name in old if name != "*" and not name.endswith("=")})


@pytest.mark.parametrize("module_name", PINNED)
def test_every_released_name_imports_and_takes_its_arguments(module_name):
    if ".nodes" in module_name and find_spec("rclpy") is None:
        pytest.skip("this stack has no ROS")
    if module_name.endswith((".launching", ".launch_support.description")):
        pytest.importorskip("launch_ros")
    module = import_module(module_name)
    for entry in PINNED[module_name]:
        path, is_call, old = entry.rstrip(")").partition("(")
        found = module
        for name in path.split("."):
            found = getattr(found, name)
        if is_call:
            check_call(found, old.split(",") if old else [])


def test_an_old_name_is_the_same_object_as_the_new():
    from krylov_beam_ros.dsp.bank import Bank
    from krylov_beam_ros.dsp.beams.subbands import SubbandBeamformer
    from krylov_beam_ros.dsp.health import Monitor, monitor

    assert Bank is SubbandBeamformer
    assert Monitor is monitor.Monitor


def test_the_package_uses_no_old_path():
    old_files = {old for old in MOVED if ":" not in old and not (PACKAGE / old.replace(".", "/")).is_dir()}
    for path in PACKAGE.rglob("*.py"):
        folder = path.relative_to(PACKAGE).parts[:-1]
        for dots, name, names in re.findall(r"from (\.+)([\w.]*) import (\([^)]*\)|.*)", path.read_text()):
            module = ".".join([*folder[: len(folder) + 1 - len(dots)], *filter(None, [name])])
            assert module not in old_files, path
            for imported in re.findall(r"(?<!as )\b\w+", names.partition("#")[0]):
                assert f"{module}.{imported}" not in old_files and f"{module}:{imported}" not in MOVED, path
