"""Readers for the text files that people bring, however their editor or spreadsheet saved them."""
