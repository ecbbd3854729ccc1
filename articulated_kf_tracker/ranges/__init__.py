"""Depth images, laser scans and point clouds as points, and which of them are a person's."""
