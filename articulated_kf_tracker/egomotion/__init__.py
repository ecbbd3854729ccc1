"""The vehicle's own motion, and the camera's mount, from the picture."""
