"""Camera geometry, vehicle motion, ground position, security zone and risk."""
