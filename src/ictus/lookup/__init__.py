"""From a name, a run id or a path to its detector."""
