"""Samples in µV: one file format a module."""
