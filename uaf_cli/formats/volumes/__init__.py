"""Volumes from medicine and microscopy."""
