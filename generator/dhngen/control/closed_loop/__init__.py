"""Planning again and again while the plans are followed."""
