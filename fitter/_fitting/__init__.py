"""One runner for every model: steps free parameters, select data, and are fitted through an engine."""
