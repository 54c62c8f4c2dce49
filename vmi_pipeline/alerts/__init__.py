"""Telling people, through their webhooks, what needs them."""
