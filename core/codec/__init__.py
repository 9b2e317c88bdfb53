"""Compression of DEMs, and the .oro format that docs/oro-format.md specifies."""
