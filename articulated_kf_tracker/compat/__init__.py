"""Released functions that the product no longer calls. Only `aliases.py` leads here."""
