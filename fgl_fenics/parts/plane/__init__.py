"""What the two plane kinds of part share: `bare` and `walled` both build on it."""
