"""`track`: a flow from many frames."""
