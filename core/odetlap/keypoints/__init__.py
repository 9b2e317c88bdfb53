"""The few cells from which a DEM can be rebuilt."""
