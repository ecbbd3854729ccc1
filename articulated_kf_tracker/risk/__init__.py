"""What a snapshot means for a motion: the zone, collisions, coverage, the level, the limit."""
