"""Export, statistics and the report. None of it runs in the process that supervises robots."""
