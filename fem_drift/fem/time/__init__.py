"""The time integrators, and their loads."""
