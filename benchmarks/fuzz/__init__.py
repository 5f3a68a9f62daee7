"""Seeded fuzzing: python -m benchmarks.fuzz readers|settings --seconds N --seed S"""
