"""TIFF, PNG and OME-Zarr in and out, with their metadata."""
