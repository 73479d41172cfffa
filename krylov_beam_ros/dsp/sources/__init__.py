"""Direction-of-arrival (DOA) estimation and multi-target tracking. ``localiser`` runs these stages in order:

- ``bin_doa``: a DOA vote from each time-frequency bin, helped by ``noise_whitening``, ``aliases`` and ``tones``.
- ``histogram``: the votes smoothed over direction and time, and their peaks outside the masked ``sectors``.
- ``clutter``: each peak's variance, and the density of false peaks like it.
- ``tracker``: IMM filters with JPDA (``imm``), track birth and death (``track``), and ids and ``channels``.
- ``summary``: the distinct sources of a whole recording.

A batch is the ``BATCH`` frames that vote together, usually 64 ms. A width is that of the histogram's smoothing, usually
4.5 degrees. Directions are unit vectors in the array's frame; G counts the grid's points, and M the microphones in use.
"""
