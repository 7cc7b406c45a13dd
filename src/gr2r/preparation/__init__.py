"""What is done to the pixels before a network sees them: defects, registration and the pyramid."""
