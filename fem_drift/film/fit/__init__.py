"""The normal equations, the choice among models, and the order of the steps."""
