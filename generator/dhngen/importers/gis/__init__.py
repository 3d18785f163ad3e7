"""Layers from a GIS: lines are trenches, and points are consumers and plants."""
