"""Writers of other programs' formats. Solids are in mm, and the rest in the case's units."""
