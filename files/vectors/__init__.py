"""Features and tables on disk: OGR, delimited text, and numbers as people type them."""
