"""Read a user's table: its cells, the role of each column, and which rows are seizures."""
