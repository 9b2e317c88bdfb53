"""The widest sampling interval that keeps the error of interpolation under a given figure."""
