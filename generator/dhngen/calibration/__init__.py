"""Demand and state from a log, fitted values, and findings."""
