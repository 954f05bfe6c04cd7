"""The main job: from a project to a checked result."""
