"""The ``capture`` and ``beamformer`` nodes in one process."""
