"""`reconstruct`: the drift from one snapshot."""
