"""What a microscope does to a specimen: its point spread function (PSF). NumPy only."""
