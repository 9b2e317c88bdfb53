"""Smooth surfaces through scattered heights, by overdetermined least squares (ODETLAP)."""
