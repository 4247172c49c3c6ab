"""EEG from disk, as recordings."""
