"""Spots, sums and profiles, on any image."""
