"""The vote, window metrics and event scores, as functions of plain arrays."""
