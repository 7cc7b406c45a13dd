"""Widgets to a request, and events to layers. Qt lives here."""
