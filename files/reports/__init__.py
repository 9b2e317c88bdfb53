"""One result in, one self-contained HTML page out. Only figures need matplotlib."""
