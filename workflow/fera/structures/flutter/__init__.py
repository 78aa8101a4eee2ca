"""Flutter of a bridge deck in one vertical and one torsional mode."""
