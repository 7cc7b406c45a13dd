"""The four docks. Each wires panels to a job."""
