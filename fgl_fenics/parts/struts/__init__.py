"""A spatial lattice of round struts. A search solves it as beams, and its verdict as a solid."""
