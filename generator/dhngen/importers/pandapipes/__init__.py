"""Nets of pandapipes."""
