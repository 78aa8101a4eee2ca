"""Flutter of a suspension bridge, after Guo et al.: a stand-in."""
