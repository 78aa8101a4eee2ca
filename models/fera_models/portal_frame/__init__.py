"""The linear portal frame of Guo et al."""
