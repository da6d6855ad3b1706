"""From files to instances and solutions, and back."""
