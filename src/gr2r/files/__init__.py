"""TIFF and PNG in and out, with their metadata."""
