"""The means to draw: figures, plane shapes, scenes in space, and a solved design's fields."""
