"""What a log alone tells of its sensors: which are stuck or swapped, and which readings cannot be true."""
