"""Synthetic devices: for each model, a project and noisy measurements generated from a known card."""
