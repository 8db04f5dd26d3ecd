"""What an answer proves, worked out from a program's data alone. Start with `residuals`."""
