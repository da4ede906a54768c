"""Many runs, on several workers, with a journal to resume from."""
