"""Disclosure control, tables, figures and the HTML page."""
