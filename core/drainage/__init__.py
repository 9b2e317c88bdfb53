"""Closed hollows: finding them in a surface of any size, and removing the false ones."""
