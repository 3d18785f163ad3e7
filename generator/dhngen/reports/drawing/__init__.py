"""Kinds of plots, and the layout of a map. Nothing here knows a result."""
