"""What every layer shares: errors, files, progress, arrays and the step."""
