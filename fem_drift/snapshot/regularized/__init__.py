"""The fit: Gauss–Newton steps under a smooth or a blocky prior."""
