"""Geometry on any set of points: ours, or those that a solver returns. Points have the shape (points, directions)."""
