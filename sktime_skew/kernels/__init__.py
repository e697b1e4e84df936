"""Compiled loops. Arrays in, arrays out; every entry point has one signature."""
