"""Figures and self-contained HTML pages for runs, bags and studies."""
