"""Bags, video and tables: the `track` command."""
