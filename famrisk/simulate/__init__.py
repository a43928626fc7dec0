"""Registries with known truth."""
