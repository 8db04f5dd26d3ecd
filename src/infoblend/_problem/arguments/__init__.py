"""From what a user passes to the checked parts of a problem, and back."""
