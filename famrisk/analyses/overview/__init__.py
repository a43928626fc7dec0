"""Many outcomes at a glance: the estimate that leads for each, with its false-discovery rate."""
