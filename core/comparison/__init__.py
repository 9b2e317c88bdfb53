"""The errors of a DEM against a reference."""
