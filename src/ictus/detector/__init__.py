"""The saved pipeline from a raw recording to events."""
