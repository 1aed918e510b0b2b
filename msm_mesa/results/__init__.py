"""What a run leaves: the DataCollector, the Dataset, and files."""
