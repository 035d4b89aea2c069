"""The papers' tables: one file a paper, beside its published figures."""
