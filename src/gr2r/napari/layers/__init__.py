"""From files and layers to stacks, and from results to layers."""
