"""The place at which release 0.2 documented these classes, kept for programs that name it."""

from .result.flow import Check, Estimate, Flow

__all__ = ["Check", "Estimate", "Flow"]
