"""One request from source to result: its events, its record, its way to disk or a cluster."""
