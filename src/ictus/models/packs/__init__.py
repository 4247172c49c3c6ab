"""Dense networks whose weights are stacked, so that several train as one."""
