"""The numbers of the landforms."""

NAMES = ("flat", "slope", "ridge", "valley", "peak", "pit", "pass")
FLAT, SLOPE, RIDGE, VALLEY, PEAK, PIT, PASS = range(1, len(NAMES) + 1)
