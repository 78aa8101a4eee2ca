"""An eight-storey frame in substructures, under harmonic loads: a stand-in."""
