"""The sets of blends that can be measured."""
