"""The engine for users with an AMPL licence."""
