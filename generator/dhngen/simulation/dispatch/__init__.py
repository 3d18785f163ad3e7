"""The dispatch of sources and tanks: who gives the heat that a simulated plant needs."""
