"""Responses and microphone calibrations in text."""
