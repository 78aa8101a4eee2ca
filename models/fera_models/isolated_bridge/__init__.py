"""A bridge on sliding bearings, updated from measured accelerations: a stand-in."""
