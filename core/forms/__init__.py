"""Landforms: flats, slopes, ridges, valleys, peaks, pits and passes."""
