"""Judging scores, as functions of plain arrays."""
