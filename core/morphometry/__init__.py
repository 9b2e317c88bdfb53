"""Slope, curvatures and landform classes, from the derivatives of a surface."""
