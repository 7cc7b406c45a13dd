"""Arguments in, progress out."""
