"""Geometry, parameter, sound, SIO and bag files."""
