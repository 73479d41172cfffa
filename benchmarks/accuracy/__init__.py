"""How well sources are found, tracked and separated, beside peers. Run it as ``python -m benchmarks.accuracy``."""
