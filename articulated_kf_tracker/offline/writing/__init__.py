"""What `track` writes: the tables, the episodes, the timeline and the video."""
