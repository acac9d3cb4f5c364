"""Random fields, their conditioning and projection, and smooth spaces, on any points."""
