"""Distributions, standard normal space, sampling designs and Gauss rules."""
