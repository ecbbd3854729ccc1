"""Synthetic drives: scenarios, their rendering and their sensors."""
