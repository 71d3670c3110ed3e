"""The frames, made ready to fit."""
