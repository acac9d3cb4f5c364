"""What every kind of part is designed with: its design variables, and the sites of its supports and loads."""
