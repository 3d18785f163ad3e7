"""What a model declares, and the values of its sets, parameters and expressions."""
