"""The least-squares equations of one grid in memory, and their multigrid solver."""
