"""Read the formats that MNE-Python decodes, and recover what it would drop from them."""
