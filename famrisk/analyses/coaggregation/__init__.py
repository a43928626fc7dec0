"""The risk of each outcome by each other one in a relative, as a matrix for each relation."""
