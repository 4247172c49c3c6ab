"""Augment training windows. Other packages use `augment`, which adds the `artefacts`."""
