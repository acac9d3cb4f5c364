"""A plane lattice within a wall that follows an outline. It is held and loaded along that outline."""
