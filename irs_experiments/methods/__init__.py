"""What can stand in a table, and how it meets the test draws."""
