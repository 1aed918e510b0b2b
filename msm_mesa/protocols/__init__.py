"""What a model does between events: records, changes, doses, stops and chemical steps."""
