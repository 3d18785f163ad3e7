"""Judging a replay: cold consumers, broken limits, and their causes."""
