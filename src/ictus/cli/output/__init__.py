"""Print tables, metrics and progress in the terminal, for the commands."""
