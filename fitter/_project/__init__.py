"""The project file: its schema, and how it bears on a model's plan."""
