"""A plane lattice with no wall, as in the paper. It is held and loaded at its joints."""
