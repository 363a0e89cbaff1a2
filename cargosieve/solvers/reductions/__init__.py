"""Reductions: each restates a request as simpler ones, and maps their answers back."""
