from ..nodes.conftest import rig  # noqa: F401
