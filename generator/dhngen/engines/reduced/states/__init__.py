"""The states that follow from given controls, and their derivatives."""
