"""Importers that build problems from ROC curves, labelled history and SNSRTREE's files."""
