"""Figures, statistics, tables and the HTML report."""
