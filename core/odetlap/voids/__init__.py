"""Filling the voids of a DEM of any size."""
