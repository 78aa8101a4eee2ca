"""A lattice tower in three substructures, under harmonic loads: a stand-in."""
