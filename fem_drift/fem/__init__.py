"""Meshes, finite-element spaces and the forward solver."""
