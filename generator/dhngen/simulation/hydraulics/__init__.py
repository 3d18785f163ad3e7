"""The flows that consumers draw for the water that reaches them, and the pressures that these take."""
