"""The papers' tables, one file a paper, beside the published figures."""
