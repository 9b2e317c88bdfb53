"""The move that takes one survey onto another."""
