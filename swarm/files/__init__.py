"""Readers of documents, tables, graphs and traces. They know no scenario."""
