"""Checks that span several fields or tables."""
