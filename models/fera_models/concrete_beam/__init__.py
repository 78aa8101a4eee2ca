"""The reinforced concrete beam of Guo et al."""
