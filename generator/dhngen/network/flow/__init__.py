"""Where water flows: friction, stationary hydraulics, and what the graph alone says."""
