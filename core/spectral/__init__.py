"""A DEM as a damped series that can be evaluated and differentiated anywhere."""
