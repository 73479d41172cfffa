"""All that exists only for programs written against earlier releases. Nothing else in the package uses it.

The ``names_*`` modules map each released name that has moved to its place today, ``finder`` makes those names
importable, and the other modules hold released code that the engine no longer runs.
"""
