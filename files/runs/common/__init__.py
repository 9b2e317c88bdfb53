"""What the runs share."""
