"""The worker thread, its jobs, and what they tell a dock."""
