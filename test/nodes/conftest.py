"""Real node processes for the tests that need ROS. Those modules skip where rclpy is absent."""

from contextlib import closing

import pytest


def _rig():
    from benchmarks.node_rig import Rig

    with closing(Rig()) as rig:
        yield rig


rig = pytest.fixture(_rig, name="rig")
module_rig = pytest.fixture(_rig, name="module_rig", scope="module")
