"""Arrays in, numbers out: moments, densities, curves and intervals."""
