"""Finds the packages. pyproject.toml cannot, since the repository's root is the top one."""

from setuptools import find_packages, setup

setup(packages=["orometry", *(f"orometry.{name}" for name in find_packages())])
