"""Many devices at once: their jobs, the workers, and the statistics of a wafer."""
