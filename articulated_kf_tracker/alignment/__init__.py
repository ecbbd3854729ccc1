"""Image alignment by efficient second-order minimisation (ESM). Arrays in, arrays out."""
