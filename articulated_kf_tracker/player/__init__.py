"""Plays a bag to the live node, for the replay launch file."""
