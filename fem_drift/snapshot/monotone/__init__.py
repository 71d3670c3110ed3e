"""The paper: K, its iteration, its smoother and its assumptions."""
