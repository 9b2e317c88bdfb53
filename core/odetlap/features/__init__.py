"""What a map knows beside heights: breaklines, cliffs, streams and lakes."""
