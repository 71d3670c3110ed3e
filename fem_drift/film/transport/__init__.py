"""Carrying and diffusing on the pixels, and the filter that does so through a film."""
