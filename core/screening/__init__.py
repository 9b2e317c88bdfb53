"""Finds what is wrong with given heights before a method takes them at their word."""
