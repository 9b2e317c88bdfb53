"""Finds the packages. pyproject.toml cannot, since the repository's root is the top one."""

from setuptools import find_packages, setup

PACKAGES = ["orometry", *(f"orometry.{name}" for name in find_packages())]
# Told its name, setuptools leaves this file out of the wheel.
setup(script_name="setup.py", packages=PACKAGES)
