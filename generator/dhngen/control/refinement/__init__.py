"""Correcting a plan against its replay until the two agree."""
