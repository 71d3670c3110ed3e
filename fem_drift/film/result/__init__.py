"""What `track` gives: the flow in space and time, its mesh, its error bars and its warnings."""
