"""The steel frame under a ground motion, with a fragility curve: a stand-in."""
