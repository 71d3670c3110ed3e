"""From samples of u(T) to the drift."""
