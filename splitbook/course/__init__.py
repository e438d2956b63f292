"""Handouts for students, made from the chapters' exercises."""
