"""Results on their way to disk: streamed, resumed, in batches and on clusters."""
