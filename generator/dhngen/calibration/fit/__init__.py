"""The values of a network that explain its log. `stages.fit_network` runs the parts in their order."""
