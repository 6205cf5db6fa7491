"""Matching, balances and positions. It knows no wire format."""
