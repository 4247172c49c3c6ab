"""Send views to MLflow in the background, through crashes, outages and the user's changes."""
