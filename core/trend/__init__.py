"""Trend surfaces, their analysis of variance, and terrain types, after Shiba and others."""
