"""What can be asked of a design: a file for each family, which `catalogue` lists."""
