"""Everyone around the vehicle, in metres: one id and one estimate, whichever cameras see them."""
