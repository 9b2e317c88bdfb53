"""Finds stripes, as waves and as an offset on each line of cells, and subtracts them."""
