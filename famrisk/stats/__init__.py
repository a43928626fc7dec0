"""The estimators: arrays in, results out. Nothing here reads a file or starts a cluster."""
