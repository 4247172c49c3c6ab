"""Recordings: one reader a format, channels, signal conditioning and the cache."""
