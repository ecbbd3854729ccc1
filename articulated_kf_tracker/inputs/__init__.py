"""The pipeline's helpers: each decides how far one of its inputs can be trusted."""
