"""What a chapter calls as ``sb.*``: checks, figures, tables and self-checks."""
