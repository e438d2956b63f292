"""Speed and memory, measured by `python3 tasks.py bench`."""
