"""Exports, plots and the report. Private."""
