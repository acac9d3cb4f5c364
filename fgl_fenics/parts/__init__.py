"""The kinds of part, behind one protocol."""
