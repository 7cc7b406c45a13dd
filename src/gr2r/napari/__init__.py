"""The docks, their worker, layers and sample data. Qt lives here."""
