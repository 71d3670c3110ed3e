"""The normal equations, the search among models, and the order of the steps."""
