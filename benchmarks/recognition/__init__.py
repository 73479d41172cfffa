"""The recogniser on real commands and orders in rooms: accuracy, cost and latency."""
