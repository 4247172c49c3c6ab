"""Read each kind of label file, one kind in each module."""
