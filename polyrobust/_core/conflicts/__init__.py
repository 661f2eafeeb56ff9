"""Nogoods that the lifted strategy learns from the boxes that it closes."""
