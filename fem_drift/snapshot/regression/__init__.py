"""Linear regression under a Gaussian prior, which the smoother and the fit share."""
