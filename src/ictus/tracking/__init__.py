"""MLflow: the store, runs, curves, artifacts and the UI."""
