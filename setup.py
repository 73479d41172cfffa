"""The pip build is described in setup.cfg. This file serves the pip of Ubuntu 22.04."""

from setuptools import setup

setup()
