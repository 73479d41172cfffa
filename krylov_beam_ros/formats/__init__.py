"""Readers and writers: PCM, sound files, SIO, bags, geometry and parameter files."""
