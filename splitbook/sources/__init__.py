"""Finding and reading a book's chapters, their parameters and their MyST."""
