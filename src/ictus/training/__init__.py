"""Fitting a pack of networks with Lightning."""
