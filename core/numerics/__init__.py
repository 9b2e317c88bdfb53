"""Small pieces of arithmetic that the methods share."""
