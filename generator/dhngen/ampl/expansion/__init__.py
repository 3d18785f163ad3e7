"""From a model and its data to the problem that a solver sees."""
