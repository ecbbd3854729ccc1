"""A simulated drive through the live node, and the vehicle side of its topics."""
