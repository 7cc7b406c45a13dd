"""How far to trust a result, and the record of a run."""
