"""The change between two surveys: its volumes, and their errors."""
