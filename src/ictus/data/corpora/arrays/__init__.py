"""Read windows that are already cut, from an `.npz` file or a table (`dataset=arrays`)."""
