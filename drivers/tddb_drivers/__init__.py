"""Instrument drivers: links, role protocols and one module an instrument.

The public names are those in the last table of docs/adding-a-driver.md. All others may change.
"""
