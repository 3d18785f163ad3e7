"""A comparison of runs: its columns, its folder, and its tables for people."""
