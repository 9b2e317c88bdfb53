"""How every output gets to its place: whole or not at all, and never over another's data."""
