"""Null distributions: closed forms, limits and bootstraps."""
