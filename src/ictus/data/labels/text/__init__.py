"""Interpret what people write: the words of a label, a time, and a log of onsets and ends."""
