"""Linear dynamics by substructures (Chatterjee, Adhikari and Friswell)."""
