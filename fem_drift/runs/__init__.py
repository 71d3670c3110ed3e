"""The runs of the command: their stages, their checkpoints, and batches of them on workers."""
