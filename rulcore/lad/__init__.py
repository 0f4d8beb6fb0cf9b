"""Logical Analysis of Data: readable patterns that tell classes of rows apart."""
