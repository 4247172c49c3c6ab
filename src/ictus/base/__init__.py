"""What every layer stands on: errors, settings, safe files and stop requests."""
