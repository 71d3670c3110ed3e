"""Bayesian linear regression for fields, with the prior and the noise taken from the data."""
