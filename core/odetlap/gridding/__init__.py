"""A DEM of any size from points and lines."""
